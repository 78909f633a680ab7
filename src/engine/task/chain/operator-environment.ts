import type { TaskEnvironment } from '../../operators/operator';
import type { FormatResolver } from '../../state/stored-value';
import type { Turn } from '../../state/turn';
import type { TaskHost, TaskScope } from '../task-scope';

/** What a task shows of itself to its operators. It is a class because an object literal with a getter is slow to read. */
export class OperatorEnvironment implements TaskEnvironment {
  readonly partition: number;
  readonly taskCount: number;
  readonly turn: Turn;
  readonly checksAll: boolean;
  readonly warnOnce: TaskHost['warnOnce'];
  readonly request: TaskHost['request'];
  readonly resolveFormat: FormatResolver;

  constructor(
    private readonly scope: TaskScope,
    readonly caughtUpAt: () => number,
    readonly fail: (error: Error) => void,
  ) {
    const { host } = scope;
    this.partition = scope.partition;
    this.taskCount = scope.stage.tasks;
    this.turn = scope.turn;
    this.checksAll = host.checksAll;
    this.warnOnce = host.warnOnce;
    this.request = host.request;
    this.resolveFormat = scope.formats.resolve;
  }

  get now(): number {
    return this.scope.now;
  }
}
