import { realpathSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { TidemarkError } from '../../base/basics/errors';
import { type Database, openDatabase } from './lmdb';

/** The real paths of the directories that this thread has locked. */
const heldHere = new Set<string>();

function readersOf(db: Database): number[] {
  return [...db.readerList().matchAll(/^\s*(\d+)\s/gm)].map(([, pid]) => Number(pid));
}

/**
 * Keeps a second worker out of a directory. Resolves with the way to unlock it. The lock is a reader's slot in an empty
 * LMDB database, which the system frees when its process dies, so there is never a stale one to wait for.
 */
export async function lockDirectory(directory: string): Promise<() => Promise<void>> {
  const real = realpathSync(directory);
  const inUse = (holder: string): TidemarkError =>
    new TidemarkError(
      `State directory '${directory}' is in use by another worker of this job, ${holder}. Give each worker a directory of its own.`,
    );
  if (heldHere.has(real)) throw inUse('in this process');
  // A database from before this process started is made anew, since it may be damaged. The reader slots are in its lock
  // file, which stays. A newer database is kept, since it may be another thread's: lmdb-js knows it by its inode, and
  // would otherwise clear that thread's slot.
  const path = join(real, 'owner.mdb');
  const writtenAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (writtenAt < Date.now() - process.uptime() * 1000) rmSync(path, { force: true });
  const db = openDatabase(path);
  heldHere.add(real);
  let slot: { done(): void } | undefined;
  const unlock = async (): Promise<void> => {
    slot?.done();
    await db.close().finally(() => heldHere.delete(real));
  };
  try {
    db.readerCheck();
    // Slots are counted, since a thread or another container can have this pid. LMDB gives such a container no slot.
    const before = readersOf(db);
    if (before.length > 0) throw inUse(`process ${before[0]}`);
    slot = db.useReadTransaction();
    const after = readersOf(db);
    if (after.length > 1) throw inUse(`process ${after.find((pid) => pid !== process.pid) ?? process.pid}`);
  } catch (error) {
    await unlock();
    throw error;
  }
  // LMDB throws if a slot is given up twice, and by then the directory may be another worker's.
  let unlocked: Promise<void> | undefined;
  return () => (unlocked ??= unlock());
}
