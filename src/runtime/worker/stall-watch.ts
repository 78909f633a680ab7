import type { Logger } from '../../base/basics/logger';
import { groupBy } from '../inspect/finding';
import { explainStall } from '../inspect/stall-warning';
import type { Operator } from '../../engine/operators/operator';
import type { OperatorNode } from '../../engine/plan/graph';
import { progressKey } from '../../engine/task/progress/progress';
import type { Task } from '../../engine/task/task';
import type { RunContext } from './tasks/task-runner';

export const STALL_LOOK_INTERVAL = 1000;
const STUCK_AFTER = 60_000;
/** How long before the same warning is repeated. A trickle of records stalls time again and again for one reason. */
const REPEAT_AFTER = 3_600_000;

/**
 * An operator of one task that has something waiting for event time, and whose watermark has not moved since `since`.
 */
interface Wait {
  readonly task: Task;
  readonly node: OperatorNode;
  readonly watermark: number;
  readonly since: number;
  isReported: boolean;
}

/** Warns when an operator has waited a minute for a watermark that does not move. */
export class StallWatch {
  private waits = new Map<Operator, Wait>();
  /** When each warning was last given, by the operator and the source partition or assigner that held it back. */
  private readonly warnedAt = new Map<string, number>();
  private lookedAt = -Infinity;

  constructor(
    private readonly context: Pick<RunContext, 'clock' | 'job' | 'progress'>,
    private readonly logger: Logger,
  ) {}

  /** Checks the tasks' operators and warns of any that are stuck. It limits its own rate, so it may be called often. */
  look(tasks: readonly Task[]): void {
    const now = this.context.clock.now();
    if (Math.abs(now - this.lookedAt) < STALL_LOOK_INTERVAL / 2) return;
    this.lookedAt = now;
    const before = this.waits;
    this.waits = new Map();
    // A file that is still being read has a backlog that no lag shows.
    if (tasks.some(({ inputs }) => inputs.some(({ expectsMore }) => expectsMore))) return;
    for (const task of tasks) {
      for (const operator of task.chain.operators) {
        const node = task.scope.stage.operators.find(({ name }) => name === operator.context.name)!;
        if (!waitsForEventTime(operator, node)) continue;
        const { watermark } = operator;
        const wait = before.get(operator);
        const isSame = wait?.watermark === watermark;
        this.waits.set(operator, isSame ? wait : { task, node, watermark, since: now, isReported: false });
      }
    }
    const stuck = [...this.waits.values()].filter(({ since, isReported }) => !isReported && now - since >= STUCK_AFTER);
    for (const waits of groupBy(stuck, ({ node }) => node.name)) this.report(waits, now);
  }

  private report(waits: readonly Wait[], now: number): void {
    const { job, progress } = this.context;
    const [{ node, task }] = waits;
    const ids = waits.map(({ task: { scope } }) => progressKey(job.stageId(scope.stage), scope.partition));
    const stall = explainStall(progress.overview(), task.scope.stage, node, ids);
    // An inner join holds no output back. A stall harms it only when one input runs far ahead and its state grows.
    if (stall === undefined || (node.parameters.outer === 'none' && isIntervalJoin(node) && !stall.isSuspect)) return;
    for (const wait of waits) wait.isReported = true;
    const causes = stall.holders.map(({ name, task: holder }) => JSON.stringify([node.name, name, holder]));
    if (causes.every((cause) => now - (this.warnedAt.get(cause) ?? -Infinity) < REPEAT_AFTER)) return;
    for (const cause of causes) this.warnedAt.set(cause, now);
    this.logger.warn(stall.message);
  }
}

function isIntervalJoin({ type }: OperatorNode): boolean {
  return type === 'interval join';
}

/** Whether the operator holds state or timers that only a later watermark releases. */
function waitsForEventTime({ context: { store, hasEventTime }, watermark }: Operator, node: OperatorNode): boolean {
  if (!hasEventTime || watermark === Infinity) return false;
  if (isIntervalJoin(node)) return store.size > 0;
  return (store.nextDue('event') ?? Infinity) < Infinity;
}
