import type { OperatorNode } from './graph';
import type { Manifest, ManifestStage } from './manifest';
import type { Plan, Stage } from './plan';
import { changelogTopic, deltaTopic, progressTopic } from './topic-names';

/** What a writer must know about a topic. */
export interface TopicLimits {
  readonly partitions: number;
  readonly maxMessageBytes: number;
  /** How far before the broker's clock a record's timestamp may be. `maxAhead` is how far after it. */
  readonly maxBehind: number;
  readonly maxAhead: number;
  /** How long compaction keeps a tombstone. */
  readonly tombstoneRetention: number;
}

/** A plan bound to a cluster: with its stored ids, and its topics as they really are. */
export class Job {
  readonly name: string;
  readonly progressTopic: string;
  readonly deltaTopic: string;

  constructor(
    readonly plan: Plan,
    readonly manifest: Manifest,
    private readonly topics: ReadonlyMap<string, TopicLimits>,
  ) {
    this.name = plan.graph.name;
    this.progressTopic = progressTopic(this.name);
    this.deltaTopic = deltaTopic(this.name);
  }

  limitsOf(topic: string): TopicLimits {
    return this.topics.get(topic)!;
  }

  stageId(stage: Stage): number {
    return this.stored(stage).id;
  }

  changelogOf(stage: Stage): string {
    return changelogTopic(this.name, this.stageId(stage));
  }

  operatorId(stage: Stage, operator: OperatorNode): number {
    return this.stored(stage).members.find(({ role, name }) => role === 'operator' && name === operator.name)!.id;
  }

  private stored(stage: Stage): ManifestStage {
    return this.manifest.stages[this.plan.stages.indexOf(stage)];
  }
}
