import { TidemarkError, UnavailableError } from '../../../base/basics/errors';
import { OffsetOutOfRangeError, TransactionLostError } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import { userTopics } from '../../../engine/plan/user-topics';
import { START_AFRESH } from '../setup/lost-topics';
import type { RunningTask } from './running-task';

const MOST_STALLS = 3;

export interface FaultContext {
  readonly job: Job;
  readonly sessionTimeout: number;
  /** By task: how often it was lost after blocking, with no progress in between. It outlives slots. */
  readonly stalls: Map<string, { readonly positions: string; readonly count: number }>;
}

/** Decides which of a task's failures a fresh start can cure, and which must stop the worker. */
export class TaskFailurePolicy {
  private lastOutOfRange: string | undefined;

  constructor(
    private readonly context: FaultContext,
    private readonly id: string,
  ) {}

  /** Throws unless the task is to start again. Returns whether that is worth a line in the log. */
  survive(error: unknown, running: RunningTask | undefined): boolean {
    if (error instanceof OffsetOutOfRangeError) return (this.surviveOutOfRange(error), false);
    if (!(error instanceof TransactionLostError || error instanceof UnavailableError)) throw error;
    this.countStall(running);
    return true;
  }

  /** The first time, this task may only have been fenced unawares, and its successor have purged what it has processed. */
  private surviveOutOfRange(error: OffsetOutOfRangeError): void {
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

  /** A function that outlasts the session would otherwise pass its task from worker to worker for ever. */
  private countStall(running: RunningTask | undefined): void {
    const { stalls, sessionTimeout } = this.context;
    if (running === undefined || running.longestStall < sessionTimeout / 2) return;
    const positions = JSON.stringify(running.runner.committedOffsets);
    const earlier = stalls.get(this.id);
    const count = earlier?.positions === positions ? earlier.count + 1 : 1;
    stalls.set(this.id, { positions, count });
    if (count >= MOST_STALLS)
      throw new TidemarkError(
        `Task ${this.id} was lost ${count} times at the same place. ${stallAdvice(running.longestStall, sessionTimeout)}`,
      );
  }
}

export function stallAdvice(stall: number, sessionTimeout: number): string {
  return (
    `A function blocked the event loop for ${stall} ms, and the group drops a worker that is silent for its sessionTimeout of ` +
    `${sessionTimeout} ms. Raise sessionTimeout, or move the slow work to mapAsync.`
  );
}
