// What commands print with --json. Scripts read it, so the API report has these fields.
import type { Finding } from '../../runtime/inspect/finding';
import type { JobCounters } from '../../engine/task/progress/task-status';

export interface RunResult {
  readonly finished: boolean;
  readonly counters: JobCounters;
  readonly files: readonly { topic: string; file: string; format: string | undefined; recordsIn: number }[];
  readonly warnings: readonly Omit<Finding, 'level'>[];
}

export interface ProduceResult {
  readonly topic: string;
  readonly created: boolean;
  readonly checked: number;
  readonly written: number;
  readonly skipped: number;
}

export interface ResetResult {
  readonly name: string;
  readonly topics: readonly string[];
  readonly deleted: boolean;
}

export interface SavepointResult {
  readonly name: string;
  readonly file: string;
  readonly stateEntries: number;
  readonly shuffleRecords: number;
}

export interface RestoreResult {
  readonly name: string;
  readonly file: string;
}
