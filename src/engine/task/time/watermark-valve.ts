import type { Turn } from '../../state/turn';
import type { WatermarkSource, WatermarkInput } from '../../../base/time/watermark-source';
import type { ClockAnchor } from '../progress/progress';
import type { StageProgress } from '../progress/progress-board';
import { unskippable } from '../chain/step-failure';
import type { WatermarkListener } from '../inputs/task-input';

/** An operator or a shuffle writer, with the places that it takes its watermark from. */
export interface TimeNode {
  readonly name: string;
  readonly target: { watermark: number; readonly firedUpTo: number; catchUp(): boolean };
  readonly inputs: readonly WatermarkInput[];
  /** The node's own watermarks, if it is a timestamp assigner. */
  readonly ownSource?: WatermarkSource;
}

/**
 * The one place where watermarks move within a task. They start at watermark sources, which are input partitions and
 * timestamp assigners, and each node's watermark is the lowest of its inputs'.
 *
 * An idle source is not left out of that minimum, as it is in Flink. It is raised to the watermark of the active
 * sources that it is merged with. The minimum is the same, and operators that only the idle source feeds advance too.
 */
export class WatermarkValve implements WatermarkListener {
  /** Whether event time advances with the wall clock when the whole stage is idle. */
  readonly runsOn: boolean;
  /** For each watermark source, the sources whose watermarks are merged with its own at some node. */
  private readonly mergedSources: (readonly WatermarkSource[])[];
  /** The node that still has timers to fire for its current watermark. All other work waits for it. */
  private behind: TimeNode | undefined;
  private anyIdle = false;
  /** Whether the task was idle at the latest `refresh`, with no active sibling task whose watermark it follows. */
  private hasStoppedFollowing = false;
  /**
   * Whether the anchor's watermark still tracks the task's. It does from a record until the task is idle, since a
   * periodic generator may emit that record's watermark later.
   */
  private anchorTracksWatermark = false;

  constructor(
    private readonly watermarkSources: readonly WatermarkSource[],
    /** The nodes, in topological order. */
    private readonly nodes: readonly TimeNode[],
    public anchor: ClockAnchor,
    /** Whether the task, when idle, adopts the watermark of the other tasks of its stage. */
    private readonly followsStage: boolean,
    private readonly turn: Turn,
  ) {
    this.runsOn = watermarkSources.some(({ advancesWhenIdle }) => advancesWhenIdle);
    this.mergedSources = mergedSourcesOf(watermarkSources, nodes);
    this.behind = nodes.find(({ target }) => target.firedUpTo < target.watermark);
  }

  /**
   * The lowest watermark of the sources. A task with no watermark source has no event time, and stays at `-Infinity`.
   */
  get watermark(): number {
    let lowest = this.watermarkSources.length > 0 ? Infinity : -Infinity;
    for (const { outputWatermark } of this.watermarkSources) if (outputWatermark < lowest) lowest = outputWatermark;
    return lowest;
  }

  /** The highest watermark of the sources. One that has ended is not counted, since the others may yet go on. */
  get highest(): number {
    let highest = -Infinity;
    for (const { outputWatermark: watermark } of this.watermarkSources)
      if (watermark > highest && watermark < Infinity) highest = watermark;
    return highest;
  }

  /** Whether every watermark source that has not ended is idle, and there is at least one such source. */
  get idle(): boolean {
    return (
      lowestActive(this.watermarkSources) === Infinity && this.watermark < Infinity && this.watermarkSources.length > 0
    );
  }

  /** Whether the task is idle, has no timers left to fire, and no longer follows an active sibling's watermark. */
  get isFullyIdle(): boolean {
    return this.hasStoppedFollowing && this.idle && !this.isBehind;
  }

  /** Whether an operator has timers to fire or work to resume. Meanwhile no record is taken and no watermark moves. */
  get isBehind(): boolean {
    return this.behind !== undefined || this.turn.interruptedOperators > 0;
  }

  /** Whether a node that comes after `target`, and so might get its rows, still has timers to fire. */
  isBehindAfter(target: TimeNode['target']): boolean {
    const { behind, nodes } = this;
    return behind !== undefined && nodes.indexOf(behind) > nodes.findIndex((node) => node.target === target);
  }

  /** Passes the sources' watermarks through the nodes in order. It stops at a node that cannot finish in this turn. */
  watermarkRose(): void {
    if (this.isBehind) return;
    if (this.anyIdle) this.raiseIdleToActive();
    // All sources are raised first, and then each node once, so that no node stops at an intermediate watermark.
    for (const node of this.nodes) {
      const { target, inputs } = node;
      let watermark = Infinity;
      for (let index = 0; index < inputs.length; index++) {
        const fed = inputs[index].outputWatermark;
        if (fed < watermark) watermark = fed;
      }
      if (watermark <= target.watermark) continue;
      target.watermark = watermark;
      if (!this.catchUp(node) || this.isBehind) return;
    }
  }

  /** Lets the node that still has timers to fire go on, and passes the watermarks on once it has finished. */
  resume(): void {
    if (this.behind === undefined || this.catchUp(this.behind)) this.watermarkRose();
  }

  /** Notes that records were processed at wall-clock time `now`, which moves the anchor. */
  noteRecords(now: number): void {
    this.anchor = { watermark: this.highest, at: now };
    this.anchorTracksWatermark = true;
  }

  /**
   * Applies changes of idleness. If all of the task's sources are idle, they are raised to the stage's watermark, or to
   * the task's own highest if it does not follow its stage.
   */
  refresh(stage: StageProgress, now: number): void {
    this.anyIdle = this.watermarkSources.some(({ idle }) => idle);
    if (this.anchorTracksWatermark) this.anchor = { watermark: this.highest, at: this.anchor.at };
    const { idle, followsStage } = this;
    this.anchorTracksWatermark &&= !idle;
    this.hasStoppedFollowing = idle && (!followsStage || stage.activeAt === undefined);
    if (idle) this.raiseIdle(followsStage ? this.stageTime(stage, now) : this.highest);
    this.watermarkRose();
  }

  private catchUp(node: TimeNode): boolean {
    try {
      this.behind = node.target.catchUp() ? undefined : node;
    } catch (error) {
      throw unskippable(node.name, error);
    }
    return this.behind === undefined;
  }

  /**
   * The watermark for an idle task: the lowest of the stage's active tasks or, if none is active, the highest known.
   */
  private stageTime(stage: StageProgress, now: number): number {
    return stage.activeAt ?? Math.max(stage.highest, this.highest, this.byWallClock(stage.anchor, now));
  }

  /** The anchor's watermark plus the wall-clock time since, if event time advances while the stage is idle. */
  private byWallClock(stageAnchor: ClockAnchor, now: number): number {
    if (!this.runsOn) return -Infinity;
    const watermark = Math.max(stageAnchor.watermark, this.anchor.watermark);
    return watermark === -Infinity ? watermark : watermark + now - Math.max(stageAnchor.at, this.anchor.at);
  }

  /** Raises each idle source to the lowest active source that it is merged with or, failing that, in the whole task. */
  private raiseIdleToActive(): void {
    const { watermarkSources, mergedSources } = this;
    for (let index = 0; index < watermarkSources.length; index++) {
      const source = watermarkSources[index];
      if (!source.idle) continue;
      let active = lowestActive(mergedSources[index]);
      if (active === Infinity) active = lowestActive(watermarkSources);
      if (active < Infinity && active > source.outputWatermark) source.outputWatermark = active;
    }
  }

  private raiseIdle(watermark: number): void {
    for (const source of this.watermarkSources)
      if (source.idle && watermark > source.outputWatermark) source.outputWatermark = watermark;
  }
}

function lowestActive(watermarkSources: readonly WatermarkSource[]): number {
  let lowest = Infinity;
  for (const { idle, outputWatermark } of watermarkSources)
    if (!idle && outputWatermark < lowest) lowest = outputWatermark;
  return lowest;
}

function mergedSourcesOf(
  watermarkSources: readonly WatermarkSource[],
  nodes: readonly TimeNode[],
): WatermarkSource[][] {
  const sourcesOf = new Map<object, readonly WatermarkSource[]>(watermarkSources.map((source) => [source, [source]]));
  for (const { target, inputs, ownSource } of nodes)
    sourcesOf.set(target, [
      ...new Set((ownSource ? [ownSource] : inputs).flatMap((input) => sourcesOf.get(input) ?? [])),
    ]);
  return watermarkSources.map((source) => [
    ...new Set([...sourcesOf.values()].filter((met) => met.includes(source)).flat()),
  ]);
}
