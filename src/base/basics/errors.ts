/** Every failure that Tidemark can explain. The message names the cause, the place and the fix. */
export class TidemarkError extends Error {
  /** The name of the exported class that it belongs to. */
  override readonly name: string = 'TidemarkError';
}

/** Something outside is away for now (a broker, a registry). The caller waits and tries again. */
export class UnavailableError extends TidemarkError {
  /** Always `'UnavailableError'`. */
  override readonly name: string = 'UnavailableError';
}

/** Stored or fetched bytes are not what their format says. */
export class CorruptDataError extends TidemarkError {}

/** Also right for an error from another realm, such as a test runner's sandbox, and for a thrown non-error. */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : String(error);
}

/** Refuses a stored format that a later release wrote. */
export function checkFormatVersion(what: string, found: number, known: number): void {
  if (found === known) return;
  if (found > known) {
    throw new TidemarkError(
      `${what} has format version ${found}, and this release of Tidemark reads up to version ${known}. Upgrade Tidemark.`,
    );
  }
  throw new CorruptDataError(`${what} has no valid format version. Was it written by something other than Tidemark?`);
}
