import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { AsyncFunctionError, synchronous } from '../../../base/basics/user-function';
import { type KeyId, keyOf } from '../../../base/serde/keys/keys';
import { userCall } from '../../state/tables/declared-ttls';
import { type StateDescriptor, isOperatorState } from '../../state/handles/descriptors';
import { StateNamespace } from '../../state/handles/state-namespace';
import type { TableScope } from '../../state/tables/table-spec';
import type { Lifecycle, OutputContext } from './contexts';
import { Operator, type OperatorContext, type Receiver } from '../operator';
import { type OutputTag, tagName } from './output-tag';
import { type FunctionUser, SharedFunction } from './shared-function';

/** The base class of operators that call a user's function with a `ctx`. It tracks the current key and timestamp. */
export abstract class FunctionOperator extends Operator implements FunctionUser {
  timestamp = -Infinity;
  key: KeyId | undefined = undefined;
  readonly keyedState: StateNamespace;
  /** The value of `this` in the methods of the user's function object, for this task. */
  readonly self: Lifecycle;
  private readonly shared: SharedFunction;
  private readonly operatorState: StateNamespace;
  private isInCall = false;
  private wasInUserCall = false;
  private hasEmitted = false;

  constructor(context: OperatorContext, functionObject: Lifecycle) {
    super(context);
    this.shared = SharedFunction.of(functionObject);
    this.self = this.shared.newSelf();
    this.keyedState = this.stateNamespace('key', 'key', () => this.keyForState());
    this.operatorState = this.stateNamespace('task', 'task', () => 0);
  }

  /** Must come before each call of a user's function that has state or a context. `record` is its argument, if any. */
  protected beginCall(record?: unknown): void {
    this.shared.user = this;
    this.isInCall = true;
    this.wasInUserCall = userCall.isUnderWay;
    userCall.isUnderWay = true;
    this.context.store.live.beginCall(record);
  }

  /** Must follow each such call. Pass what the function returned if it should have emitted through `ctx` instead. */
  protected endCall(returned?: unknown): void {
    if (returned !== undefined) this.checkReturned(synchronous(returned));
    this.context.store.live.endCall();
    userCall.isUnderWay = this.wasInUserCall;
    this.isInCall = false;
  }

  /** Emits a row from the user's function, with the current timestamp. */
  send(to: Receiver, row: unknown): void {
    if (!this.isInCall) return this.failLateUse('emitted a row');
    this.hasEmitted = true;
    to.push(row, this.timestamp);
    // The row may have reached the same function object in another operator.
    this.shared.user = this;
  }

  /** The current key, for its state or timers. */
  keyForState(): KeyId {
    return this.checkInCall() ? this.currentKey() : 0;
  }

  /** Returns whether a call is under way. If none is, it fails the task, so nothing done afterwards is committed. */
  protected checkInCall(): boolean {
    if (!this.isInCall) this.failLateUse("used a key's state or timers");
    return this.isInCall;
  }

  currentKey(): KeyId {
    if (this.key !== undefined) return this.key;
    throw new TidemarkError(
      'There is no current key here, so keyed state and timers cannot be used. ' +
        'They need keyBy before process, and a call for a record of the keyed stream or for a timer.',
    );
  }

  readonly state = <State>(descriptor: StateDescriptor<State>): State =>
    (descriptor && isOperatorState(descriptor) ? this.operatorState : this.keyedState).state(descriptor);

  override open(): void {
    const { name, task } = this.context;
    const { partition, taskCount } = task;
    this.beginCall();
    synchronous(this.self.open?.({ operatorName: name, partition, taskCount, state: this.shared.state }));
    this.endCall();
  }

  override close(): void {
    this.key = undefined;
    this.beginCall();
    try {
      synchronous(this.self.close?.());
    } finally {
      this.shared.user = undefined;
      this.isInCall = userCall.isUnderWay = false;
    }
  }

  protected stateNamespace(name: string, scope: TableScope, currentId: () => KeyId): StateNamespace {
    const { store } = this.context;
    return new StateNamespace(store, name, scope, { currentId, live: store.live });
  }

  /** Fails the task without a throw. The caller is a callback, where an error would be swallowed or end the process. */
  private failLateUse(what: string): void {
    const { name, task } = this.context;
    task.fail(
      new AsyncFunctionError(
        `Operator '${name}' ${what} after its function had returned, such as in a promise's then or a setTimeout. ` +
          `By then ctx belongs to another record. Do the asynchronous work in mapAsync, before or after this operator.`,
      ),
    );
  }

  /**
   * Warns if the function returns a value and has never emitted, since it may have meant to call `ctx.emit`. This is no
   * error, because a short arrow function often returns something by chance.
   */
  private checkReturned(returned: unknown): void {
    const { name, task, isRead } = this.context;
    if (this.hasEmitted || !isRead || returned === null || typeof returned === 'boolean') return;
    this.hasEmitted = true;
    task.warnOnce(
      `returned ${name}`,
      `The function of operator '${name}' returned ${show(returned)} and has emitted nothing. What it returns is ignored: ` +
        `to give a row, call ctx.emit(row).`,
    );
  }
}

/** The part of a user's `ctx` that all operators share. Its functions are bound, so it can be destructured. */
export class FunctionContext<Owner extends FunctionOperator> implements OutputContext<unknown> {
  readonly #operator: Owner;

  constructor(operator: Owner) {
    this.#operator = operator;
  }

  protected get operator(): Owner {
    return this.#operator;
  }

  get timestamp(): number {
    return this.#operator.timestamp;
  }

  get key(): unknown {
    return keyOf(this.#operator.currentKey());
  }

  get currentWatermark(): number {
    return this.#operator.watermark;
  }

  get currentProcessingTime(): number {
    return this.#operator.context.task.now;
  }

  readonly emit = (row: unknown): void => this.#operator.send(this.#operator.context.out, row);

  readonly output = <S>(tag: OutputTag<S>, row: S): void =>
    this.#operator.send(this.#operator.context.sideOutput(tagName(tag)), row);
}
