import { TidemarkError, messageOf } from '../../../base/basics/errors';
import { AsyncFunctionError } from '../../../base/basics/user-function';

/** A throw on its way up through a stage's steps, with the step that it began in. */
export class StepFailure extends Error {
  /** While true, nothing of the record has reached state or output, so the source's `onError` may deal with it. */
  harmless: boolean;

  constructor(
    readonly step: string,
    cause: unknown,
    harmless: boolean,
  ) {
    super(`${step} failed`, { cause });
    this.harmless = harmless && !(cause instanceof AsyncFunctionError);
  }
}

/** For a throw that has passed through a step with state or output. */
export function harmful(step: string, error: unknown): StepFailure {
  if (!(error instanceof StepFailure)) return new StepFailure(step, error, false);
  error.harmless = false;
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
  readonly leftTaskWhole: boolean;

  /** Only Tidemark makes one. */
  constructor(...internal: never);
  /** @internal */
  constructor(failure: StepFailure, place: RecordPlace, where: string, advice: string);
  constructor(failure: StepFailure, place: RecordPlace, where: string, advice: string) {
    super(`${failure.step} failed at ${where}: ${sentence(failure.cause)} ${advice}`, { cause: failure.cause });
    this.topic = place.topic;
    this.partition = place.partition;
    this.offset = place.offset;
    this.leftTaskWhole = failure.harmless;
  }
}

export function sentence(cause: unknown): string {
  return messageOf(cause).replace(/(?<![.!?])$/, '.');
}
