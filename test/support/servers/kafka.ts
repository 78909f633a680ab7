import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { isInstalled } from '../installed';
import { canStartLocalKafka } from './local-kafka';

export { waitFor } from '../wait-for';

/** The brokers that all integration tests share. Jest's set-up starts one if KAFKA_BROKERS names none. */
export const brokers: string[] = (process.env.KAFKA_BROKERS ?? '')
  .split(',')
  .map((broker) => broker.trim())
  .filter(Boolean);

const required = process.env.REQUIRE_KAFKA === '1';
const hasKcat = isInstalled('kcat');

/** `describe` for tests that need the shared broker. */
export function describeKafka(name: string, fn: () => void): void {
  if (brokers.length > 0) describe(name, fn);
  else skipLoudly(name, 'there is no Kafka broker');
}

/** `describe` for tests that start a cluster of their own with `startLocalKafka`. */
export function describeLocalKafka(name: string, fn: () => void): void {
  if (canStartLocalKafka()) describe(name, fn);
  else skipLoudly(name, 'a local Kafka cluster needs Java 17 and Maven');
}

/** `test` for a test that calls `kcat`. */
export function testWithKcat(name: string, fn: () => Promise<unknown>, timeoutMs?: number): void {
  if (hasKcat) test(name, fn, timeoutMs);
  else skipLoudly(name, 'kcat is not installed');
}

/** Stands in for tests that this machine cannot run: a skip with a warning, or with REQUIRE_KAFKA=1 a failure. */
export function skipLoudly(name: string, reason: string): void {
  if (!required) process.stderr.write(`SKIPPED "${name}": ${reason}.\n`);
  (required ? test : test.skip)(name, () => {
    throw new Error(`REQUIRE_KAFKA=1, but ${reason}.`);
  });
}

/** A topic or job name that no other test or run has used. */
export function uniqueName(prefix: string): string {
  return `${prefix}-${randomBytes(5).toString('hex')}`;
}

export interface KcatOptions {
  input?: string | Uint8Array;
  /** Default: the shared ones. */
  brokers?: string[];
  timeoutMs?: number;
}

/** Runs kcat, a client that shares no code with ours, and returns its standard output. */
export async function kcat(args: string[], options: KcatOptions = {}): Promise<Buffer> {
  const { input, brokers: targets = brokers, timeoutMs = 120_000 } = options;
  const child = spawn('kcat', ['-b', targets.join(','), ...args]);
  const stdout: Buffer[] = [];
  let stderr = '';
  child.stdout.on('data', (chunk: Buffer) => stdout.push(chunk));
  child.stderr.on('data', (chunk: Buffer) => (stderr += chunk.toString()));
  // If kcat leaves its input unread, its exit status says why.
  child.stdin.on('error', () => {}).end(input);
  const timer = setTimeout(() => child.kill('SIGKILL'), timeoutMs);
  const [status] = await once(child, 'close').finally(() => clearTimeout(timer));
  if (status === 0) return Buffer.concat(stdout);
  const outcome = child.killed ? `did not end within ${timeoutMs} ms` : `failed with status ${status}`;
  throw new Error(`kcat ${args.join(' ')} ${outcome}:\n${stderr}`);
}
