import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/**
 * Runs `command` if this process ends, even by SIGKILL, before the returned function is called.
 * A shell waits on a pipe from us, which the kernel closes however we end.
 */
export function ifAbandoned(...command: string[]): () => void {
  const watcher = spawn('sh', ['-c', 'read -r _ || exec "$@"', 'sh', ...command], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  watcher.unref();
  (watcher.stdin as Socket).unref();
  return () => void watcher.kill('SIGKILL');
}
