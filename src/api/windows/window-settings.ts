import { type Duration, nonNegativeMillis } from '../../base/basics/duration';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkCount } from '../../base/basics/user-function';
import type { Lifecycle } from '../../engine/operators/process/contexts';
import { type OutputTagFor, tagName } from '../../engine/operators/process/output-tag';
import { type WindowAssigner, Windows } from '../../engine/operators/windows/assigners';
import { type Evictor, Evictors, checkEvictor, readsTimestamps } from '../../engine/operators/windows/evictors';
import type { Trigger } from '../../engine/operators/windows/trigger';
import { Triggers, checkTrigger, followsWatermarks } from '../../engine/operators/windows/triggers';
import { AlignedWindowOperator } from '../../engine/operators/windows/aligned-window-operator';
import { WindowOperator } from '../../engine/operators/windows/window-operator';
import type { WindowFunction } from '../../engine/operators/windows/window-spec';
import type { Outlet } from '../graph-builder';
import type { Stream } from '../stream';

/** What a window's builder has been told so far. */
export interface WindowSettings {
  readonly inputs: readonly Outlet[];
  readonly assigner: WindowAssigner<never>;
  readonly trigger?: Trigger<never>;
  readonly evictor?: Evictor<never>;
  readonly lateness?: number;
  readonly lateTag?: string;
  /** The size and slide of a count window, for the manifest. */
  readonly counts?: Readonly<Record<string, number>>;
}

export function windowSettings(inputs: readonly Outlet[], assigner: WindowAssigner<never>): WindowSettings {
  if (typeof assigner?.assign !== 'function') {
    throw new TidemarkError(`A window takes an assigner such as Windows.tumbling('1m'), but it got ${show(assigner)}.`);
  }
  return { inputs, assigner };
}

export function countWindowSettings(input: Outlet, size: number, slide: number | undefined): WindowSettings {
  checkCount(size, "The count window's size");
  const global = { inputs: [input], assigner: Windows.global() };
  if (slide === undefined) return { ...global, trigger: Triggers.purging(Triggers.count(size)), counts: { size } };
  checkCount(slide, "The count window's slide");
  return { ...global, trigger: Triggers.count(slide), evictor: Evictors.count(size), counts: { size, slide } };
}

/** The options that windows, window joins and coGroups share. */
export abstract class WindowBuilder<T> {
  /** @internal */
  protected readonly settings: WindowSettings;

  /** @internal */
  constructor(settings: WindowSettings) {
    this.settings = settings;
  }

  /** Replaces the default trigger, which fires at the window's end. */
  trigger(trigger: Trigger<T>): this {
    return this.with({ trigger: checkTrigger(trigger) });
  }

  /** Removes records from a window when it fires. The window then keeps records even under `reduce` or `aggregate`. */
  evictor(evictor: Evictor<T>): this {
    return this.with({ evictor: checkEvictor(evictor) });
  }

  /** Keeps an event-time window for this long after its end. Each record that comes by then fires it again. */
  allowedLateness(lateness: Duration): this {
    return this.with({ lateness: nonNegativeMillis(lateness, 'The allowed lateness') });
  }

  /** Sends late records to `tag` instead of dropping them. Read them with `sideOutput` on the result. */
  sideOutputLateData(tag: OutputTagFor<T>): this {
    return this.with({ lateTag: tagName(tag) });
  }

  /** @internal `holds` says what the window keeps, for the manifest. */
  protected addWindow<Out>(name: string, holds: string, fn: WindowFunction, lifecycle: Lifecycle = {}): Stream<Out> {
    const { inputs, assigner, evictor, lateness = 0, lateTag, counts } = this.settings;
    const trigger = this.settings.trigger ?? defaultTrigger(assigner, name);
    if (assigner.kind === 'session' && trigger.onMerge === undefined) {
      throw new TidemarkError(
        `Session windows merge, but the trigger of '${name}' has no onMerge. Add one, or choose another trigger.`,
      );
    }
    if (assigner.kind === 'session' && fn.fold !== undefined && fn.fold.merge === undefined) {
      throw new TidemarkError(`Session windows merge, but the aggregator of '${name}' has no merge(a, b). Add one.`);
    }
    const keyed = !('single' in inputs[0].routing);
    const spec = { assigner, trigger, evictor, lateness, lateTag, keyed, fn, lifecycle };
    const firesOnce = assigner.time === 'event' && trigger === Triggers.eventTime() && lateness === 0;
    const grid = firesOnce && fn.fold !== undefined ? assigner.grid : undefined;
    return inputs[0].builder.addOperator(
      {
        name,
        type: 'window',
        parameters: {
          window: assigner.kind,
          time: assigner.time ?? 'none',
          ...assigner.parameters,
          ...counts,
          lateness,
          keyed,
          holds,
          trigger: grid ? 'default' : 'any',
        },
        needsEventTime: assigner.time === 'event' || followsWatermarks(trigger),
        needsTimestamps: evictor !== undefined && readsTimestamps(evictor),
        rowTime: assigner.time === undefined ? 'none' : 'own',
        create: (context) =>
          grid && fn.fold ? new AlignedWindowOperator(context, spec, grid, fn) : new WindowOperator(context, spec),
      },
      inputs,
    );
  }

  private with(change: Partial<WindowSettings>): this {
    const Builder = this.constructor as new (settings: WindowSettings) => this;
    return new Builder({ ...this.settings, ...change });
  }
}

function defaultTrigger({ time }: WindowAssigner<never>, name: string): Trigger {
  if (time === undefined) {
    throw new TidemarkError(
      `The global window of '${name}' has no trigger, so it would never give a result. Add one, as in .trigger(Triggers.count(100)).`,
    );
  }
  return time === 'event' ? Triggers.eventTime() : Triggers.processingTime();
}
