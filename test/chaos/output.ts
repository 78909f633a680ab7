import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { ifAbandoned } from '../support/servers/if-abandoned';
import { kcat } from '../support/servers/kafka';
import settings from './settings.json';

const READER = [
  'isolation.level=read_committed',
  'fetch.wait.max.ms=100',
  'fetch.error.backoff.ms=100',
  'reconnect.backoff.max.ms=500',
  'topic.metadata.refresh.interval.ms=2000',
].flatMap((setting) => ['-X', setting]);

const numbered = (prefix: string, length: number) => Array.from({ length }, (_, index) => `${prefix}${index}`);

/** The last partition of `rights` stays empty, so time moves only thanks to idleness. */
export const SOURCE_LANES = [
  ...numbered('lefts/', settings.partitions),
  ...numbered('rights/', settings.partitions - 1),
];
const LANES = [...SOURCE_LANES, ...numbered('join/k', settings.keys), ...numbered('window/g', settings.keys)];

/** All of a topic's committed values, as kcat reads them. */
export async function readTopic(brokers: string[], topic: string) {
  const text = await kcat(['-C', '-t', topic, '-e', '-q', ...READER], { brokers });
  return text
    .toString()
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/**
 * Follows the committed output with kcat. A lane is an input partition, a key of the join or a key of the window,
 * and rows are marked with when they passed each. Fresh marks on all lanes mean that every task with input is at work.
 */
export class OutputWatch {
  readonly counts = { pair: 0, total: 0, late: 0, end: 0 };
  private readonly marks = new Map<string, number>();
  private readonly child: ChildProcess;

  constructor(brokers: string[], fail: (error: Error) => void) {
    const args = ['-b', brokers.join(','), '-C', '-t', 'out', '-o', 'beginning', '-u', '-q', '-E', ...READER];
    // A leader that is cut off may call the reader's offset out of range. It then starts again, and skips what it has seen.
    args.push('-X', 'auto.offset.reset=earliest', '-f', '%p %o %s\\n');
    const seen = new Map<string, number>();
    this.child = spawn('kcat', args, { stdio: ['ignore', 'pipe', 'pipe'] });
    let lastError = '';
    this.child.stderr.on('data', (chunk) => (lastError = String(chunk)));
    this.child.once('exit', ifAbandoned('kill', '-KILL', String(this.child.pid)));
    this.child.once(
      'close',
      (status) => this.child.killed || fail(new Error(`kcat ended unasked (${status}): ${lastError}`)),
    );
    createInterface(this.child.stdout).on('line', (line) => {
      if (this.child.killed) return;
      const [, partition, offset, value] = /^(\d+) (\d+) (.*)$/.exec(line);
      if (Number(offset) <= seen.get(partition)) return;
      seen.set(partition, Number(offset));
      const { kind, marks = {} } = JSON.parse(value);
      this.counts[kind]++;
      if (kind === 'late') fail(new Error(`A record within its bound was late: ${value}`));
      for (const lane in marks) this.marks.set(lane, Math.max(this.marks.get(lane) ?? 0, marks[lane]));
    });
  }

  /** The lanes that have shown nothing newer than `time`. */
  stuckSince(time: number, lanes = LANES): string[] {
    return lanes.filter((lane) => (this.marks.get(lane) ?? 0) <= time);
  }

  close(): void {
    this.child.kill('SIGKILL');
  }
}
