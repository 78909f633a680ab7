import type { Logger } from '../../base/basics/logger';
import type { AsyncRequest } from '../operators/async-operator';
import { type GraphNode, flowId } from '../plan/graph';
import type { Job } from '../plan/job';
import type { Stage } from '../plan/plan';
import { StoredValue } from '../state/stored-value';
import { Turn } from '../state/turn';
import { AtomicDelivery } from './chain/two-phase-receiver';
import { FormatCatalog } from './encoding/format-catalog';
import { RecordCollector } from './commits/record-collector';
import type { CurrentSourceRecord } from './chain/placement-check';
import type { JobCounters } from './progress/task-status';

/** The counters that a task keeps itself. Late records are left out, since each operator counts its own. */
export type Counters = Omit<JobCounters, 'late'>;

export const NO_COUNTS: Readonly<Counters> = {
  recordsIn: 0,
  recordsOut: 0,
  tombstones: 0,
  skipped: 0,
  deadLettered: 0,
};

/** Counts the records that pass one node. */
export interface RecordCounter {
  records: number;
}

/**
 * What a task needs from the worker or local run that hosts it. Apart from commits, all its effects go through this.
 */
export interface TaskHost extends SharedHost {
  /** Asks the host to make an asynchronous call for an operator. */
  readonly request: (request: AsyncRequest) => void;
  /** Whether a commit must also list its changelog records, for a backend's copy. */
  readonly keepsCopy: boolean;
}

/** The part of `TaskHost` that all the tasks of a worker or local run share. */
export interface SharedHost {
  /** Logs only the first warning for each `topic`, which is any key for the subject and not a Kafka topic. */
  readonly warnOnce: (topic: string, message: string) => void;
  readonly print: (line: string) => void;
  /** Whether the checks for mistakes in users' functions run on every record, and not on a sample. */
  readonly checksAll: boolean;
  /** Where this worker answers queries, if it does. */
  readonly address?: string;
}

export function sharedHost(logger: Logger, print: SharedHost['print'], checksAll: boolean): SharedHost {
  const warned = new Set<string>();
  return {
    print,
    checksAll,
    warnOnce(topic, message) {
      if (!warned.has(topic)) logger.warn(message);
      warned.add(topic);
    },
  };
}

/** What the parts of one task share. */
export class TaskScope {
  readonly collector: RecordCollector;
  readonly formats: FormatCatalog;
  readonly delivery = new AtomicDelivery();
  readonly turn = new Turn();
  /** The bytes of the record being processed. */
  readonly arrived = new StoredValue(true);
  /** The source record being processed, for the check of `alreadyPartitioned`. */
  readonly current: CurrentSourceRecord = { topic: undefined, cursor: undefined };
  counters: Counters = { ...NO_COUNTS };
  /** Input bytes processed since the task started. */
  consumedBytes = 0;
  /**
   * Whether a local run has reached the end of its input. Once all of a task's inputs are exhausted, their watermarks
   * then go to `Infinity` together.
   */
  ending = false;
  private readonly meters = new Map<string, RecordCounter>();

  constructor(
    readonly job: Job,
    readonly stage: Stage,
    readonly partition: number,
    readonly host: TaskHost,
    public now: number,
  ) {
    this.collector = new RecordCollector(job);
    this.formats = new FormatCatalog(job.plan.graph);
  }

  /** How many records have passed each source, operator and sink since the task started, by `flowId`. */
  get flow(): Record<string, number> {
    return Object.fromEntries([...this.meters].map(([id, { records }]) => [id, records]));
  }

  /** The record counter of `node`, which is created on first use. */
  meter(node: GraphNode): RecordCounter {
    const id = flowId(this.job.plan.graph, node);
    return this.meters.get(id) ?? this.meters.set(id, { records: 0 }).get(id)!;
  }
}
