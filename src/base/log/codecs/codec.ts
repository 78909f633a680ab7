import { messageOf, TidemarkError } from '../../basics/errors';

export type Compress = (bytes: Buffer) => Uint8Array;

/** One compression format for record batches. */
export interface Codec {
  readonly name: string;
  compressor(): Promise<Compress>;
  /** Gives `undefined` if the result would be over `limit` bytes, and allocates little more than that to find out. */
  decompress(bytes: Buffer, limit: number): Buffer | undefined;
}

/** The reason to report for an error from `decompress`. A read past the end of a buffer means truncated data. */
export function reasonOf(error: unknown): string {
  const { code } = error as { code?: unknown };
  return code === 'ERR_OUT_OF_RANGE' || code === 'ERR_BUFFER_OUT_OF_BOUNDS' ? 'it is cut short' : messageOf(error);
}

/** Loads a codec's library at its first use, so that a job without that codec never pays for it. */
export function lazily<Library>(name: string, load: () => Library): () => Library {
  let library: Library | undefined;
  return () => {
    try {
      return (library ??= load());
    } catch (error) {
      const advice = 'Install the dependencies again on this machine, the optional ones included.';
      throw new TidemarkError(`Cannot load the package '${name}'. ${advice} (${messageOf(error)})`, { cause: error });
    }
  };
}
