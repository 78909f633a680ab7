import type { RootDatabase } from 'lmdb';

export type Database = RootDatabase<Buffer, Buffer>;

/** The library is loaded on first use, so that a job with no disk state never loads it. */
export function openDatabase(path: string): Database {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- synchronously, which also works under jest
  const { open } = require('lmdb') as typeof import('lmdb');
  // Nothing is synced to the disk: a copy that a machine's crash has torn is found out, and made again.
  return open<Buffer, Buffer>({
    path,
    noSubdir: true,
    encoding: 'binary',
    keyEncoding: 'binary',
    noSync: true,
    overlappingSync: false,
    noMemInit: true,
  });
}
