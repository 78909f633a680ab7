import type { RootDatabase } from 'lmdb';

export type Database = RootDatabase<Buffer, Buffer>;

/** Opens an LMDB file. The library is loaded on first use, so that a job with no disk state never loads it. */
export function openDatabase(path: string): Database {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- synchronously, which also works under jest
  const { open } = require('lmdb') as typeof import('lmdb');
  // Nothing is synced to the disk. If a machine's crash damages the file, the next start detects that and rebuilds it.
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
