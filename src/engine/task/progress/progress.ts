import type { TimestampsSeen } from '../../../base/time/timestamp-jumps';
import type { WatermarkSettings } from '../../../base/time/watermarks';
import type { InputStatus, JobCounters, OperatorStatus } from './task-status';

export const PROGRESS_VERSION = 1;

/**
 * A watermark, and the wall-clock time `at` which the latest record was processed. Event time that advances while the
 * stage is idle is counted from here.
 */
export interface ClockAnchor {
  readonly watermark: number;
  readonly at: number;
}

/** A source partition or an assigner that makes a task's event time. */
export interface ClockReport extends TimestampsSeen {
  readonly kind: 'source' | 'assigner';
  readonly name: string;
  readonly watermark: number;
  readonly idle: boolean;
  readonly idleness: WatermarkSettings['idleness'];
}

/** What a task tells all workers, in each of its transactions. */
export interface TaskProgress {
  /** How often the task has been started. */
  readonly starts: number;
  /** The lowest of its inputs' watermarks, and the highest that is finite. */
  readonly watermark: number;
  readonly highest: number;
  readonly idle: boolean;
  /** Whether the task has timers to fire, or records to read on an input that is not paused. */
  readonly backlog: boolean;
  /** Whether the task's event time advances with the wall clock when its stage is idle. */
  readonly runsOn: boolean;
  /** The lowest watermark of its aligned inputs that are not idle. */
  readonly alignedAt: number;
  readonly anchor: ClockAnchor;
  readonly inputs: readonly InputStatus[];
  readonly counters: JobCounters;
  /** `clocks`, `operators` and `flow` do not affect processing. They let a job be inspected from Kafka alone. */
  readonly clocks: readonly ClockReport[];
  readonly operators: readonly OperatorStatus[];
  /** How many records have passed each source, operator and sink since the task started, by `flowId`. */
  readonly flow: Readonly<Record<string, number>>;
  /** Where its worker answers queries, as `host:port`, if it does. */
  readonly address?: string;
}

/** A task's id, which is also the key of its records in the progress topic. */
export function progressKey(stageId: number, partition: number): string {
  return `${stageId}/${partition}`;
}
