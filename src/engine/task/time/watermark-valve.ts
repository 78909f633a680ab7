import type { Turn } from '../../state/turn';
import type { WatermarkSource, WatermarkInput } from '../../../base/time/watermark-source';
import type { ClockAnchor } from '../progress/progress';
import type { StageProgress } from '../progress/progress-board';
import { harmful } from '../chain/step-failure';
import type { WatermarkListener } from '../inputs/task-input';

/** An operator or a shuffle writer, with what feeds it. */
export interface TimeNode {
  readonly name: string;
  readonly target: { watermark: number; readonly firedUpTo: number; catchUp(): boolean };
  readonly feeders: readonly WatermarkInput[];
  /** Set if it makes watermarks of its own. */
  readonly origin?: WatermarkSource;
}

/**
 * The one place where watermarks move within a task.
 *
 * A node's watermark is the lowest of its feeders'. An idle origin is not left out of that minimum but raised to the
 * time of the active ones that it meets, which comes to the same, and also moves on the operators that it alone feeds.
 */
export class WatermarkValve implements WatermarkListener {
  /** Whether time runs on with the wall clock when the whole stage is idle. */
  readonly runsOn: boolean;
  /** For each origin, those whose watermarks meet its own in some node. */
  private readonly partners: (readonly WatermarkSource[])[];
  /** The node that has not yet got through what its watermark has made due. All else waits for it. */
  private behind: TimeNode | undefined;
  private anyIdle = false;
  private hasStoppedFollowing = false;
  /** From a record until idleness, since a periodic generator may emit that record's watermark later. */
  private anchorFollows = false;

  constructor(
    private readonly origins: readonly WatermarkSource[],
    /** Each after those that feed it. */
    private readonly nodes: readonly TimeNode[],
    public anchor: ClockAnchor,
    /** Whether other tasks of the stage can know of a later time than this task's inputs will bring it. */
    private readonly followsStage: boolean,
    private readonly turn: Turn,
  ) {
    this.runsOn = origins.some(({ advancesWhenIdle }) => advancesWhenIdle);
    this.partners = partnersOf(origins, nodes);
    this.behind = nodes.find(({ target }) => target.firedUpTo < target.watermark);
  }

  /** The lowest of the origins'. A task with none has no event time. */
  get watermark(): number {
    let lowest = this.origins.length > 0 ? Infinity : -Infinity;
    for (const { outputWatermark } of this.origins) if (outputWatermark < lowest) lowest = outputWatermark;
    return lowest;
  }

  /** An origin that has ended is not counted: the others may yet go on. */
  get highest(): number {
    let highest = -Infinity;
    for (const { outputWatermark: watermark } of this.origins)
      if (watermark > highest && watermark < Infinity) highest = watermark;
    return highest;
  }

  get idle(): boolean {
    return lowestActive(this.origins) === Infinity && this.watermark < Infinity && this.origins.length > 0;
  }

  /** Idle, and with no other task's time left to follow. */
  get isAtRest(): boolean {
    return this.hasStoppedFollowing && this.idle && !this.isBehind;
  }

  /** Whether an operator has timers to fire or work to resume. Until it has, no record is taken and no watermark moves. */
  get isBehind(): boolean {
    return this.behind !== undefined || this.turn.interruptedOperators > 0;
  }

  /** Whether a node that `target`'s rows might reach is behind. */
  isBehindAfter(target: TimeNode['target']): boolean {
    const { behind, nodes } = this;
    return behind !== undefined && nodes.indexOf(behind) > nodes.findIndex((node) => node.target === target);
  }

  watermarkRose(): void {
    if (this.isBehind) return;
    if (this.anyIdle) this.raiseIdleToActive();
    // All origins first and then each node once, so that a node never stops at a watermark in between.
    for (const node of this.nodes) {
      const { target, feeders } = node;
      let watermark = Infinity;
      for (let index = 0; index < feeders.length; index++) {
        const fed = feeders[index].outputWatermark;
        if (fed < watermark) watermark = fed;
      }
      if (watermark <= target.watermark) continue;
      target.watermark = watermark;
      if (!this.catchUp(node) || this.isBehind) return;
    }
  }

  /** Lets the node that is behind, if any, go on. */
  resume(): void {
    if (this.behind === undefined || this.catchUp(this.behind)) this.watermarkRose();
  }

  noteRecords(now: number): void {
    this.anchor = { watermark: this.highest, at: now };
    this.anchorFollows = true;
  }

  /** Takes in changes of idleness. A task that is all idle follows its stage. */
  refresh(stage: StageProgress, now: number): void {
    this.anyIdle = this.origins.some(({ idle }) => idle);
    if (this.anchorFollows) this.anchor = { watermark: this.highest, at: this.anchor.at };
    const { idle, followsStage } = this;
    this.anchorFollows &&= !idle;
    this.hasStoppedFollowing = idle && (!followsStage || stage.activeAt === undefined);
    if (idle) this.raiseIdle(followsStage ? this.stageTime(stage, now) : this.highest);
    this.watermarkRose();
  }

  private catchUp(node: TimeNode): boolean {
    try {
      this.behind = node.target.catchUp() ? undefined : node;
    } catch (error) {
      throw harmful(node.name, error);
    }
    return this.behind === undefined;
  }

  private stageTime(stage: StageProgress, now: number): number {
    return stage.activeAt ?? Math.max(stage.highest, this.highest, this.byWallClock(stage.anchor, now));
  }

  private byWallClock(stageAnchor: ClockAnchor, now: number): number {
    if (!this.runsOn) return -Infinity;
    const watermark = Math.max(stageAnchor.watermark, this.anchor.watermark);
    return watermark === -Infinity ? watermark : watermark + now - Math.max(stageAnchor.at, this.anchor.at);
  }

  /** One that meets no active origin follows the task. */
  private raiseIdleToActive(): void {
    const { origins, partners } = this;
    for (let index = 0; index < origins.length; index++) {
      const origin = origins[index];
      if (!origin.idle) continue;
      let active = lowestActive(partners[index]);
      if (active === Infinity) active = lowestActive(origins);
      if (active < Infinity && active > origin.outputWatermark) origin.outputWatermark = active;
    }
  }

  private raiseIdle(watermark: number): void {
    for (const origin of this.origins)
      if (origin.idle && watermark > origin.outputWatermark) origin.outputWatermark = watermark;
  }
}

function lowestActive(origins: readonly WatermarkSource[]): number {
  let lowest = Infinity;
  for (const { idle, outputWatermark } of origins) if (!idle && outputWatermark < lowest) lowest = outputWatermark;
  return lowest;
}

function partnersOf(origins: readonly WatermarkSource[], nodes: readonly TimeNode[]): WatermarkSource[][] {
  const behind = new Map<object, readonly WatermarkSource[]>(origins.map((origin) => [origin, [origin]]));
  for (const { target, feeders, origin } of nodes)
    behind.set(target, [...new Set((origin ? [origin] : feeders).flatMap((feeder) => behind.get(feeder) ?? []))]);
  return origins.map((origin) => [...new Set([...behind.values()].filter((met) => met.includes(origin)).flat())]);
}
