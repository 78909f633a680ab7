import { execFile } from 'node:child_process';
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';

/** Two readings of when this machine started differ by no more than this. */
const SAME_BOOT_MS = 10_000;

// Reads every entry and its checksum. It runs in a process of its own, since LMDB can crash on a damaged file.
const SCAN = `
const [lmdb, crc, path] = process.argv.slice(1);
const { crc32c } = require(crc);
const db = require(lmdb).open({ path, noSubdir: true, readOnly: true, encoding: 'binary', keyEncoding: 'binary' });
let sum = 0;
let stated = 0;
for (const { key, value } of db.getRange()) {
  const content = value.subarray(0, -4);
  const seal = value.readInt32BE(content.length);
  if ((crc32c(content, crc32c(key)) | 0) !== seal) process.exit(1);
  if (key.toString() === 'm') stated = JSON.parse(content).sum;
  else sum = (sum + seal) | 0;
}
process.exit(sum === stated ? 0 : 1);
`;

/** What is noted when a database is closed, to show later that neither the file nor the machine's boot has changed. */
interface Closing {
  readonly size: number;
  readonly changedAt: number;
  readonly bootedAt: number;
}

function closingOf(path: string): Closing {
  const { size, ctimeMs } = statSync(path);
  return { size, changedAt: ctimeMs, bootedAt: Date.now() - uptime() * 1000 };
}

/** Notes that a database was closed cleanly, so that the next start need not scan it. */
export function noteClosed(path: string): void {
  writeFileSync(`${path}-closed`, JSON.stringify(closingOf(path)));
}

function isAsClosed(path: string): boolean {
  try {
    const then = JSON.parse(readFileSync(`${path}-closed`, 'utf8')) as Closing;
    const now = closingOf(path);
    return (
      then.size === now.size &&
      then.changedAt === now.changedAt &&
      Math.abs(then.bootedAt - now.bootedAt) < SAME_BOOT_MS
    );
  } catch {
    return false;
  } finally {
    rmSync(`${path}-closed`, { force: true, recursive: true });
  }
}

/**
 * Whether the database at `path`, if there is one, is undamaged. It is scanned unless it is as `noteClosed` left it.
 */
export async function isSound(path: string, signal: AbortSignal): Promise<boolean> {
  if (isAsClosed(path) || !existsSync(path)) return true;
  rmSync(`${path}-lock`, { force: true, recursive: true });
  const args = ['-e', SCAN, '--', require.resolve('lmdb'), require.resolve('@node-rs/crc32'), path];
  const options = { signal, env: { ...process.env, NODE_OPTIONS: '' } };
  const failure = await new Promise((resolve) => execFile(process.execPath, args, options, resolve));
  signal.throwIfAborted();
  return failure === null;
}
