import { GCProfiler, getHeapStatistics } from 'node:v8';
import { resourceLimits } from 'node:worker_threads';
import type { Clock } from '../../base/basics/clock';
import type { Logger } from '../../base/basics/logger';
import type { TaskStatus } from '../../engine/task/progress/task-status';
import type { WorkerService } from './worker-lifecycle';

const MIB = 1 << 20;
const LOOK_INTERVAL = 250;
/** The share of the heap's limit from which garbage collections are profiled. */
const WATCH_FROM = 0.3;
/** After a warning, the heap must fall below this share before there is another. */
const CALM_AT = 0.45;
/**
 * The share at which to warn. It is low because the next full collection may come only halfway from here to the limit,
 * and from 80% on V8 may give up.
 */
const WARN_AT = 0.6;
/** About what an entry costs on the heap beyond its own bytes. */
const ENTRY_BYTES = 150;

/** Warns when the heap is nearly full just after a full collection, which is when it holds no garbage. */
export class MemoryWatch implements WorkerService {
  private readonly limit = heapLimit();
  private profiler: GCProfiler | undefined;
  private cancel: (() => void) | undefined;
  private hasWarned = false;

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly tasks: () => readonly TaskStatus[],
  ) {}

  start(): void {
    this.cancel = this.clock.after(LOOK_INTERVAL, () => this.look());
  }

  stop(): void {
    this.cancel?.();
    this.profiler?.stop();
    this.profiler = undefined;
  }

  private look(): void {
    const { limit } = this;
    const full = this.profiler?.stop().statistics.filter(({ gcType }) => gcType === 'MarkSweepCompact');
    const live = full?.at(-1)?.afterGC.heapStatistics.usedHeapSize ?? 0;
    const used = getHeapStatistics().used_heap_size;
    this.profiler = used >= limit * WATCH_FROM ? new GCProfiler() : undefined;
    this.profiler?.start();
    this.start();
    if (used < limit * CALM_AT) this.hasWarned = false;
    else if (!this.hasWarned && Math.min(live, used) >= limit * WARN_AT) {
      this.hasWarned = true;
      this.logger.warn(
        `The heap is nearing its limit: ${mebibytes(live)} of ${mebibytes(limit)} are in use after a collection. ` +
          `${largestState(this.tasks())} Keep state on disk with diskState (--state-dir), give it a ttl, start more ` +
          `workers, or raise Node's --max-old-space-size.`,
      );
    }
  }
}

/**
 * The limit of the old generation, where state lives. V8's own figure adds the young generation, which is much of a
 * small heap.
 */
function heapLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const flag = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  const given = Number(flag) || resourceLimits.maxOldGenerationSizeMb || Infinity;
  return Math.min(given * MIB, getHeapStatistics().heap_size_limit);
}

function largestState(tasks: readonly TaskStatus[]): string {
  const totals = new Map<string, { name: string; entries: number; bytes: number }>();
  for (const { name, stateEntries, stateBytes } of tasks.flatMap(({ operators }) => operators)) {
    const { entries = 0, bytes = 0 } = totals.get(name) ?? {};
    if (stateEntries > 0) totals.set(name, { name, entries: entries + stateEntries, bytes: bytes + stateBytes });
  }
  const largest = [...totals.values()].sort((a, b) => (b.entries - a.entries) * ENTRY_BYTES + b.bytes - a.bytes).at(0);
  const restoring = tasks.filter(({ state }) => state === 'restoring').map(({ id }) => id);
  const sentences = [
    largest === undefined
      ? 'No running task has state.'
      : `Operator '${largest.name}' has the most state: ${largest.entries} entries, ${mebibytes(largest.bytes)} when serialised.`,
    ...(restoring.length > 0 ? [`These tasks are still restoring theirs: ${restoring.join(', ')}.`] : []),
  ];
  return sentences.join(' ');
}

function mebibytes(bytes: number): string {
  return `${(bytes / MIB).toFixed(1)} MiB`;
}
