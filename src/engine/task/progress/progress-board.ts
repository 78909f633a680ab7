import type { RecordCursor } from '../../../base/log/record-cursor';
import type { Job } from '../../plan/job';
import type { Stage } from '../../plan/plan';
import { type ClockAnchor, type TaskProgress, progressKey } from './progress';
import { ProgressRecords } from './progress-format';

/**
 * The progress of a stage's tasks together. A task that has not yet reported counts as active at −∞, with a backlog.
 */
export interface StageProgress {
  /** The lowest watermark of the active tasks, if there are any. */
  readonly activeAt: number | undefined;
  readonly hasIdleTasks: boolean;
  /** The highest finite watermark in any of the tasks. */
  readonly highest: number;
  /** How many offsets the tasks have yet to read. */
  readonly lag: number;
  readonly anchor: ClockAnchor;
  /** Whether the stage's event time advances with the wall clock when all its tasks are idle. */
  readonly runsOn: boolean;
  /** Each task's lowest aligned watermark, or `Infinity` if it has none, lowest first. */
  readonly aligned: readonly TaskTime[];
  /** The tasks that have a backlog, lowest watermark first. */
  readonly backlogs: readonly TaskTime[];
}

interface TaskTime {
  readonly partition: number;
  readonly watermark: number;
}

function furthestBehindFirst(tasks: TaskTime[]): TaskTime[] {
  return tasks.sort((a, b) => a.watermark - b.watermark || 0);
}

/** The latest committed progress of every task of a job. */
export class ProgressBoard {
  readonly records: ProgressRecords;
  private readonly summaries = new Map<number, StageProgress>();

  constructor(private readonly job: Job) {
    this.records = new ProgressRecords(job.progressTopic);
  }

  /** Takes in a record of the progress topic. */
  add(cursor: RecordCursor): void {
    this.summaries.delete(Number.parseInt(this.records.add(cursor)));
  }

  task(stage: Stage, partition: number): TaskProgress | undefined {
    return this.records.get(progressKey(this.job.stageId(stage), partition));
  }

  stage(stage: Stage): StageProgress {
    const id = this.job.stageId(stage);
    let summary = this.summaries.get(id);
    if (summary === undefined) this.summaries.set(id, (summary = this.summarise(stage)));
    return summary;
  }

  /**
   * The lowest watermark in the given list of any of `stages`. It leaves out the calling task, `except`, whose
   * committed progress is older than what that task knows.
   */
  slowest(list: 'aligned' | 'backlogs', stages: readonly Stage[], except: { stage: Stage; partition: number }): number {
    let slowest = Infinity;
    for (const stage of stages) {
      const first = this.stage(stage)[list].find(
        ({ partition }) => stage !== except.stage || partition !== except.partition,
      );
      slowest = Math.min(slowest, first?.watermark ?? Infinity);
    }
    return slowest;
  }

  private summarise(stage: Stage): StageProgress {
    const isAligned = stage.sources.some(({ watermarks }) => watermarks.maxDrift !== undefined);
    const tasks = Array.from({ length: stage.tasks }, (_, partition) => {
      const anchor = { watermark: -Infinity, at: -Infinity };
      const unreported = {
        watermark: -Infinity,
        highest: -Infinity,
        idle: false,
        backlog: true,
        runsOn: false,
        anchor,
      };
      return {
        partition,
        ...(this.task(stage, partition) ?? { ...unreported, alignedAt: isAligned ? -Infinity : Infinity }),
      };
    });
    const active = tasks.filter(({ idle, watermark }) => !idle && watermark < Infinity);
    return {
      activeAt: active.length > 0 ? Math.min(...active.map(({ watermark }) => watermark)) : undefined,
      hasIdleTasks: tasks.some(({ idle }) => idle),
      lag: tasks.reduce(
        (sum, task) => sum + ('inputs' in task ? task.inputs.reduce((own, { lag }) => own + lag, 0) : 0),
        0,
      ),
      highest: Math.max(...tasks.map(({ highest }) => highest)),
      anchor: {
        watermark: Math.max(...tasks.map(({ anchor }) => anchor.watermark)),
        at: Math.max(...tasks.map(({ anchor }) => anchor.at)),
      },
      runsOn: tasks.some(({ runsOn }) => runsOn),
      aligned: furthestBehindFirst(tasks.map(({ partition, alignedAt }) => ({ partition, watermark: alignedAt }))),
      backlogs: furthestBehindFirst(tasks.filter(({ backlog }) => backlog)),
    };
  }
}
