/** Whatever an operator takes its watermark from: an input, or the operator before it. */
export interface WatermarkInput {
  readonly outputWatermark: number;
}

/** Where watermarks enter a task: an input partition, or an assigner in mid-stream. */
export interface WatermarkSource extends WatermarkInput {
  /** The source's watermark, which never goes back. While the source is idle, its task may raise it. */
  outputWatermark: number;
  readonly idle: boolean;
  /** Whether it lets time run on with the wall clock when its whole stage is idle. */
  readonly advancesWhenIdle: boolean;
}
