import type { RecordCursor } from '../../../base/log/record-cursor';
import type { Job } from '../../plan/job';
import type { Stage } from '../../plan/plan';
import { type ClockAnchor, type TaskProgress, progressKey } from './progress';
import { ProgressRecords } from './progress-format';

/** A stage's tasks, taken together. A task that has said nothing yet is active at −∞, with a backlog. */
export interface StageProgress {
  /** The lowest watermark of the active tasks, if there are any. */
  readonly activeAt: number | undefined;
  readonly highest: number;
  /** The offsets that its tasks have yet to read. */
  readonly lag: number;
  readonly anchor: ClockAnchor;
  readonly runsOn: boolean;
  /** The tasks with aligned inputs, and those with a backlog: each furthest behind first. */
  readonly aligned: readonly TaskTime[];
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

  /** The lowest watermark in a list of each of `stages`, leaving out the task that asks, which knows itself better. */
  slowest(
    list: 'aligned' | 'backlogs',
    stages: readonly Stage[],
    asyncOperator: { stage: Stage; partition: number },
  ): number {
    let slowest = Infinity;
    for (const stage of stages) {
      const first = this.stage(stage)[list].find(
        ({ partition }) => stage !== asyncOperator.stage || partition !== asyncOperator.partition,
      );
      slowest = Math.min(slowest, first?.watermark ?? Infinity);
    }
    return slowest;
  }

  private summarise(stage: Stage): StageProgress {
    const isAligned = stage.sources.some(({ watermarks }) => watermarks.maxDrift !== undefined);
    const tasks = Array.from({ length: stage.tasks }, (_, partition) => {
      const anchor = { watermark: -Infinity, at: -Infinity };
      const unheard = { watermark: -Infinity, highest: -Infinity, idle: false, backlog: true, runsOn: false, anchor };
      return {
        partition,
        ...(this.task(stage, partition) ?? { ...unheard, alignedAt: isAligned ? -Infinity : Infinity }),
      };
    });
    const active = tasks.filter(({ idle, watermark }) => !idle && watermark < Infinity);
    return {
      activeAt: active.length > 0 ? Math.min(...active.map(({ watermark }) => watermark)) : undefined,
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
