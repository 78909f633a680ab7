import type { TimestampsSeen } from '../../../base/time/timestamp-jumps';
import type { WatermarkSettings } from '../../../base/time/watermarks';
import type { InputStatus, JobCounters, OperatorStatus } from './task-status';

export const PROGRESS_VERSION = 1;

/** How far event time had got when the wall clock last saw a record. */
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
  readonly backlog: boolean;
  /** Whether its time runs on with the wall clock when its stage is idle. */
  readonly runsOn: boolean;
  /** The lowest watermark of its aligned inputs that are not idle. */
  readonly alignedAt: number;
  readonly anchor: ClockAnchor;
  readonly inputs: readonly InputStatus[];
  readonly counters: JobCounters;
  /** The next three are for people alone, and let a job be looked into with nothing but Kafka. */
  readonly clocks: readonly ClockReport[];
  readonly operators: readonly OperatorStatus[];
  /** Records since the task started, by `flowId`. */
  readonly flow: Readonly<Record<string, number>>;
  /** Where its worker answers queries, as `host:port`, if it does. */
  readonly address?: string;
}

export function progressKey(stageId: number, partition: number): string {
  return `${stageId}/${partition}`;
}
