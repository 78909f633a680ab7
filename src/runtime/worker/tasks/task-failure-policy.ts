import { TidemarkError, UnavailableError } from '../../../base/basics/errors';
import { OffsetOutOfRangeError, TransactionLostError } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import { userTopics } from '../../../engine/plan/user-topics';
import { WorkGivenUpError } from '../commits/commit-loop';
import { START_AFRESH } from '../setup/lost-topics';
import type { RunningTask } from './running-task';

const MAX_LOSSES_AFTER_BLOCKING = 3;

export interface FailureContext {
  readonly job: Job;
  readonly sessionTimeout: number;
  /**
   * By task id: how often in a row the task was lost at the same input positions after blocking the event loop. The
   * worker keeps the count, because each reassignment makes a new slot.
   */
  readonly lossesAfterBlocking: Map<string, { readonly positions: string; readonly count: number }>;
}

/** Decides which of a task's failures a fresh start can cure, and which must stop the worker. */
export class TaskFailurePolicy {
  private lastOutOfRange: string | undefined;

  constructor(
    private readonly context: FailureContext,
    private readonly id: string,
  ) {}

  /** Rethrows an error that a restart cannot cure. Otherwise returns whether the restart is worth logging. */
  throwUnlessRestartable(error: unknown, running: RunningTask | undefined): boolean {
    if (error instanceof OffsetOutOfRangeError) return (this.throwIfStillOutOfRange(error), false);
    if (!(error instanceof TransactionLostError || error instanceof UnavailableError)) throw error;
    this.countLossAfterBlocking(running);
    return !(error instanceof WorkGivenUpError);
  }

  /**
   * Allows one restart for each position that is out of range. The task may only have been fenced without knowing it,
   * and its successor may have purged the shuffle records that it has processed.
   */
  private throwIfStillOutOfRange(error: OffsetOutOfRangeError): void {
    const position = JSON.stringify(error.position);
    const isRepeated = position === this.lastOutOfRange;
    this.lastOutOfRange = position;
    if (!isRepeated) return;
    const { topic, offset } = error.position;
    const names = userTopics(this.context.job.plan.graph)
      .sources.filter((source) => source.topic.name === topic)
      .map(({ name }) => `'${name}'`)
      .join(', ');
    const sourceWay =
      offset < error.bounds.start
        ? `To accept the loss and go on from there, start the job with skipDeleted: [${names}].`
        : `To read it from its start, give its source a new name and startFrom: 'earliest', with dropState: [${names}].`;
    const way = names === '' ? START_AFRESH : sourceWay;
    throw new TidemarkError(`${error.message} ${way}`, { cause: error });
  }

  /**
   * Fails the worker if the task keeps being lost after blocking the event loop. A function that blocks for longer than
   * the session time-out would otherwise pass its task from worker to worker for ever.
   */
  private countLossAfterBlocking(running: RunningTask | undefined): void {
    const { lossesAfterBlocking, sessionTimeout } = this.context;
    if (running === undefined || running.longestBlockMs < sessionTimeout / 2) return;
    const positions = JSON.stringify(running.runner.committedOffsets);
    const earlier = lossesAfterBlocking.get(this.id);
    const count = earlier?.positions === positions ? earlier.count + 1 : 1;
    lossesAfterBlocking.set(this.id, { positions, count });
    if (count >= MAX_LOSSES_AFTER_BLOCKING)
      throw new TidemarkError(
        `Task ${this.id} was lost ${count} times at the same place. ${blockedLoopAdvice(running.longestBlockMs, sessionTimeout)}`,
      );
  }
}

export function blockedLoopAdvice(blockedMs: number, sessionTimeout: number): string {
  return (
    `A function blocked the event loop for ${blockedMs} ms, and the group drops a worker that is silent for its sessionTimeout of ` +
    `${sessionTimeout} ms. Raise sessionTimeout, or move the slow work to mapAsync.`
  );
}
