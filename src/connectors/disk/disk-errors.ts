import { statfsSync } from 'node:fs';
import { TidemarkError, messageOf } from '../../base/basics/errors';

const NEARLY_NOTHING = 1 << 20;

/** Whether the disk is full. LMDB's error cannot tell, since it reports a short write as a plain I/O error. */
function isFull(directory: string): boolean {
  try {
    const { bavail, bsize } = statfsSync(directory);
    return bavail * bsize < NEARLY_NOTHING;
  } catch {
    return false;
  }
}

/** Wraps what the system or LMDB threw in an error that names the directory and the fix. */
export function diskError(directory: string, cause: unknown): TidemarkError {
  const advice = isFull(directory)
    ? 'The disk is full. Free some space, or give diskState another directory'
    : 'Check that the directory can be written and its disk has room, or give diskState another';
  return new TidemarkError(
    `State cannot be kept in '${directory}' (${messageOf(cause)}). ${advice}: nothing is lost, since the changelog has it all.`,
    { cause },
  );
}
