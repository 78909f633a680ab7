/** Every failure that Tidemark can explain. The message names the cause, the place and the fix. */
export class TidemarkError extends Error {
  /** The name of the nearest exported class that the error belongs to. */
  override readonly name: string = 'TidemarkError';
}

/** An outside service, such as a broker or a registry, is unavailable for now. The caller waits and tries again. */
export class UnavailableError extends TidemarkError {
  /** Always `'UnavailableError'`. */
  override readonly name: string = 'UnavailableError';
}

/** Stored or fetched bytes are not what their format says. */
export class CorruptDataError extends TidemarkError {}

/** The message of anything thrown, including a non-error or an error from another realm (a test runner's sandbox). */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : String(error);
}

/** Throws unless stored data has the `known` format version. A higher one means that a later release wrote it. */
export function checkFormatVersion(what: string, found: number, known: number): void {
  if (found === known) return;
  if (found > known) {
    throw new TidemarkError(
      `${what} has format version ${found}, and this release of Tidemark reads up to version ${known}. Upgrade Tidemark.`,
    );
  }
  throw new CorruptDataError(`${what} has no valid format version. Was it written by something other than Tidemark?`);
}
