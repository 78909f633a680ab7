// What the dashboard reads of `GET /status`. It imports nothing, so that the page is checked without Node's types.
// On the wire a time is null before the first watermark and "end" after the last. Here those are the infinities.

export interface StatusDocument {
  readonly version: 1;
  /** The worker's wall clock. */
  readonly now: number;
  readonly name: string;
  readonly state: string;
  readonly ready: boolean;
  readonly outage: string | null;
  readonly findings: readonly { readonly level: 'info' | 'warning'; readonly message: string }[];
  /** This worker's own tasks. */
  readonly tasks: readonly OwnTask[];
  /** `outline` and `job` are null until the job has been set up. */
  readonly outline: OutlineView | null;
  readonly job: JobView | null;
}

export interface OwnTask {
  readonly id: string;
  readonly state: 'restoring' | 'running';
  readonly restore?: { readonly from: number; readonly position: number; readonly end: number };
}

export interface OutlineView {
  readonly nodes: readonly NodeView[];
  readonly edges: readonly EdgeView[];
}

export interface NodeView {
  readonly id: string;
  readonly kind: string;
  readonly name: string;
  readonly summary: string;
  readonly state: string | null;
}

export interface EdgeView {
  readonly from: string;
  readonly to: string;
  readonly steps: readonly string[];
  readonly shuffled: boolean;
}

export interface JobView {
  readonly tasks: readonly TaskView[];
  readonly clocks: readonly ClockView[];
  readonly operators: readonly OperatorView[];
  readonly lag: number;
  readonly counters: Readonly<Record<'recordsIn' | 'recordsOut' | 'late' | 'deadLettered' | 'skipped', number>>;
}

export interface TaskView {
  readonly id: string;
  readonly starts: number;
  readonly watermark: number;
  readonly lag: number;
  readonly flow: Readonly<Record<string, number>>;
}

/** A place where watermarks are generated: a source partition, or one task's watermark assigner. */
export interface ClockView {
  readonly kind: 'source' | 'assigner';
  readonly name: string;
  readonly topic?: string;
  readonly task: string;
  readonly partition: number;
  readonly watermark: number;
  readonly lag: number;
  readonly idle: boolean;
  readonly holdsTime: boolean;
}

export interface OperatorView {
  readonly name: string;
  readonly watermark: number;
  readonly late: number;
  readonly stateEntries: number;
  readonly stateBytes: number;
  readonly timers: number;
}
