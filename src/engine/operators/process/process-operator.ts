import { TidemarkError } from '../../../base/basics/errors';
import { synchronous } from '../../../base/basics/user-function';
import { type KeyId, keyOf } from '../../../base/serde/keys/keys';
import type { StateDescriptor } from '../../state/handles/descriptors';
import { KeyedTimers } from '../../state/tables/keyed-timers';
import type { StateNamespace } from '../../state/handles/state-namespace';
import { type Timeless, timelessAdvice } from '../../../base/time/timeless';
import { type CurrentTimers, type TimeDomain, type TimerService, timerService } from '../../../base/time/timer-service';
import { type Timestamp, justAfter } from '../../../base/time/timestamp';
import type { Lifecycle } from './contexts';
import { FunctionContext, FunctionOperator } from './function-operator';
import type { OperatorContext, OwedOutput, Receiver } from '../operator';
import { PollingTimers } from './polling-timers';

/** A user's method for one input. The types in `src/api` say which context it gets. */
type Handler = (value: never, ctx: never) => unknown;

export interface ProcessSpec {
  readonly target: Lifecycle & { onTimer?: (timestamp: number, ctx: never) => unknown };
  /** The handler for each input. */
  readonly handlers: readonly Handler[];
  readonly keyed: boolean;
  /** For each input whose records may have no event time, the window that causes this. */
  readonly timeless: readonly (Timeless | undefined)[];
  /** The descriptors of the broadcast state. Present only if the second input is a broadcast. */
  readonly broadcast?: readonly StateDescriptor<unknown>[];
}

/**
 * Runs every kind of `process`: keyed or not, with one input or two, of which the second may be a broadcast.
 *
 * A row has the time of the record or event-time timer that caused it. A row from a processing-time timer has the time
 * just after the watermark. State lives until the function clears it, or its time to live has passed.
 */
export class ProcessOperator extends FunctionOperator {
  timeDomain: TimeDomain | undefined = undefined;
  readonly timers: TimerService;
  private readonly ctx = new ProcessFunctionContext(this);
  private readonly queues: Record<TimeDomain, KeyedTimers> | undefined;
  private readonly broadcastNamespace: StateNamespace;
  private readonly broadcastViews = new Map<string, unknown>();
  private onBroadcastSide = false;
  private readonly polls = new PollingTimers(this.context.task);
  /** While the function handles a record with no event time, the window that caused this. */
  private timeless: Timeless | undefined = undefined;
  /**
   * Whether the function has read `ctx.timestamp` for this record. If it has not, a timer at `Infinity` is taken to be
   * meant for the end of input, and not to be computed from a missing event time.
   */
  hasReadTimestamp = false;

  constructor(
    context: OperatorContext,
    private readonly spec: ProcessSpec,
  ) {
    super(context, spec.target);
    const { store } = context;
    if (spec.keyed) {
      this.queues = {
        event: new KeyedTimers(store, 'event-timers', 'event'),
        processing: new KeyedTimers(store, 'processing-timers', 'processing'),
      };
    }
    const timers = timerService(this.timersOf('event'), this.timersOf('processing'));
    this.timers = {
      ...timers,
      registerEventTimeTimer: (time) => timers.registerEventTimeTimer(this.checkNotFromTimeless(time)),
    };
    this.broadcastNamespace = this.stateNamespace('broadcast', 'broadcast', () => 0);
  }

  override get timerCount(): number {
    return this.queues === undefined ? 0 : this.queues.event.size + this.queues.processing.size;
  }

  override get owedOutput(): OwedOutput {
    const owed = super.owedOutput;
    return owed === 'processing-time' && this.polls.count === this.queues?.processing.size
      ? this.owedInEventTime
      : owed;
  }

  override send(to: Receiver, row: unknown): void {
    this.polls.noteActivity();
    super.send(to, row);
  }

  protected process(input: number, value: unknown, timestamp: number, key: KeyId): void {
    const { spec } = this;
    this.polls.noteActivity();
    this.onBroadcastSide = input === 1 && spec.broadcast !== undefined;
    this.key = spec.keyed && !this.onBroadcastSide ? key : undefined;
    this.timestamp = timestamp;
    this.timeDomain = undefined;
    this.timeless = timestamp === Infinity ? spec.timeless[input] : undefined;
    this.hasReadTimestamp = false;
    this.beginCall(value);
    const returned = spec.handlers[input].call(this.self, value as never, this.ctx as never);
    // With timers to do the emitting, a number is only what a call such as `push` gave.
    this.endCall(typeof returned === 'number' && spec.target.onTimer ? undefined : returned);
  }

  protected override onWatermark(): void {
    this.queues?.event.fireDue(this.watermark, this.turn, this.fireEventTimer);
  }

  protected override onProcessingTime(limit: number): void {
    this.queues?.processing.fireDue(limit, this.turn, this.fireProcessingTimer);
  }

  broadcastState(descriptor: StateDescriptor<unknown>): unknown {
    const name = descriptor?.name;
    let view = this.broadcastViews.get(name);
    if (view === undefined) {
      if (!this.spec.broadcast?.some((declared) => declared.name === name)) {
        throw new TidemarkError(`Broadcast state '${name}' was not declared. Pass its descriptor to broadcast().`);
      }
      this.broadcastViews.set(
        name,
        (view = this.broadcastNamespace.broadcastMap(descriptor, () => this.onBroadcastSide)),
      );
    }
    return view;
  }

  applyToKeyedState(descriptor: StateDescriptor<unknown>, visit: (key: unknown, state: unknown) => unknown): void {
    if (!this.onBroadcastSide || !this.spec.keyed) {
      throw new TidemarkError('applyToKeyedState works only in processBroadcastElement, with a keyed main stream.');
    }
    const state = this.keyedState.state(descriptor);
    try {
      for (const key of this.keyedState.idsOf(descriptor)) {
        this.key = key;
        synchronous(visit(keyOf(key), state));
      }
    } finally {
      this.key = undefined;
    }
  }

  private readonly fireEventTimer = (key: KeyId, time: number): void => this.fire('event', key, time, time);

  private readonly fireProcessingTimer = (key: KeyId, time: number): void =>
    this.fire('processing', key, time, justAfter(this.watermark, this.context.task.now));

  private fire(domain: TimeDomain, key: KeyId, time: number, timestamp: number): void {
    if (domain === 'processing') this.polls.forget(key, time);
    this.onBroadcastSide = false;
    this.key = key;
    this.timestamp = timestamp;
    this.timeDomain = domain;
    this.timeless = undefined;
    this.beginCall();
    this.endCall(this.spec.target.onTimer?.call(this.self, time, this.ctx as never));
  }

  private checkNotFromTimeless(time: Timestamp): Timestamp {
    if (this.timeless === undefined || !this.hasReadTimestamp || Number.isFinite(Number(time))) return time;
    throw new TidemarkError(`It sets an event-time timer from ctx.timestamp, but ${timelessAdvice(this.timeless)}`);
  }

  private timersOf(domain: TimeDomain): CurrentTimers {
    const { name, task, hasEventTime } = this.context;
    return {
      register: (time) => {
        if (!this.checkInCall()) return;
        const key = this.currentKey();
        this.queues![domain].register(key, time);
        if (domain === 'processing') this.polls.noteTimer(key, time);
        if (domain === 'processing' || hasEventTime) return;
        task.warnOnce(
          `timers ${name}`,
          `Operator '${name}' set an event-time timer on a stream with no watermarks, so it fires only at the end of input. ` +
            `Give the source a watermarks option.`,
        );
      },
      delete: (time) => {
        if (!this.checkInCall()) return;
        const key = this.currentKey();
        this.queues![domain].delete(key, time);
        if (domain === 'processing') this.polls.forget(key, time);
      },
    };
  }
}

class ProcessFunctionContext extends FunctionContext<ProcessOperator> {
  readonly state = this.operator.state;

  override get timestamp(): number {
    this.operator.hasReadTimestamp = true;
    return this.operator.timestamp;
  }

  get timers(): TimerService {
    return this.operator.timers;
  }

  get timeDomain(): TimeDomain | undefined {
    return this.operator.timeDomain;
  }

  readonly broadcastState = (descriptor: StateDescriptor<unknown>): unknown => this.operator.broadcastState(descriptor);

  readonly applyToKeyedState: ProcessOperator['applyToKeyedState'] = (descriptor, visit) =>
    this.operator.applyToKeyedState(descriptor, visit);
}
