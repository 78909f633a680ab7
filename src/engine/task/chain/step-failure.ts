import { TidemarkError, messageOf } from '../../../base/basics/errors';
import { AsyncFunctionError } from '../../../base/basics/user-function';

/** Wraps an error while it passes up through a stage's steps, and names the step that threw it. */
export class StepFailure extends Error {
  /** True if nothing of the record has reached state or output, so that the source's `onError` may skip the record. */
  skippable: boolean;

  constructor(
    readonly step: string,
    cause: unknown,
    skippable: boolean,
  ) {
    super(`${step} failed`, { cause });
    this.skippable = skippable && !(cause instanceof AsyncFunctionError);
  }
}

/** Wraps or marks `error` as a failure that `onError` may not skip, since state or output may already have changed. */
export function unskippable(step: string, error: unknown): StepFailure {
  if (!(error instanceof StepFailure)) return new StepFailure(step, error, false);
  error.skippable = false;
  return error;
}

export interface RecordPlace {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
}

/** A job stopped at a record. `cause` is what was thrown. */
export class RecordError extends TidemarkError {
  /** Always `'RecordError'`. */
  override readonly name: string = 'RecordError';
  /** The topic of the record, which may be a shuffle topic. */
  readonly topic: string;
  /** The partition of the record. */
  readonly partition: number;
  /** The offset of the record. */
  readonly offset: number;
  /** @internal Whether the task is as it was just before the record, so that the work up to there can be committed. */
  readonly leftTaskIntact: boolean;

  /** Only Tidemark makes one. */
  constructor(...internal: never);
  /** @internal */
  constructor(failure: StepFailure, place: RecordPlace, where: string, advice: string);
  constructor(failure: StepFailure, place: RecordPlace, where: string, advice: string) {
    super(`${failure.step} failed at ${where}: ${sentence(failure.cause)} ${advice}`, { cause: failure.cause });
    this.topic = place.topic;
    this.partition = place.partition;
    this.offset = place.offset;
    this.leftTaskIntact = failure.skippable;
  }
}

/** The message of `cause`, with a full stop added if it needs one. */
export function sentence(cause: unknown): string {
  return messageOf(cause).replace(/(?<![.!?])$/, '.');
}
