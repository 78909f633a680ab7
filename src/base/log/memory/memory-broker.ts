import type { Clock } from '../../basics/clock';
import { TidemarkError } from '../../basics/errors';
import { show } from '../../basics/show';
import { MissingTopicError, type TopicPartition, type TopicSpec } from '../log';
import { MemoryGroup } from './memory-group';
import type { MemoryPartition } from './memory-partition';
import { MemoryTopic, TOPIC_DEFAULTS } from './memory-topic';

const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/;

/** The topics and groups that every connection to one in-memory cluster shares. */
export class MemoryBroker {
  readonly topics = new Map<string, MemoryTopic>();
  private readonly groups = new Map<string, MemoryGroup>();

  constructor(
    readonly clock: Clock,
    private readonly topicDefaults: Readonly<Record<string, string>>,
  ) {}

  createTopic({ name, partitions, config }: TopicSpec): void {
    if (this.topics.has(name)) return;
    if (!TOPIC_NAME.test(name)) {
      throw new TidemarkError(`Cannot create topic '${name}': a name is 1 to 249 letters, digits, '.', '_' and '-'.`);
    }
    if (!Number.isInteger(partitions) || partitions < 1) {
      throw new TidemarkError(`Cannot create topic '${name}' with ${show(partitions)} partitions: it needs 1 or more.`);
    }
    const settings = Object.freeze({ ...TOPIC_DEFAULTS, ...this.topicDefaults, ...config });
    this.topics.set(name, new MemoryTopic({ name, partitions, config: settings }));
  }

  topic(name: string): MemoryTopic {
    const topic = this.topics.get(name);
    if (!topic) throw new MissingTopicError(name);
    return topic;
  }

  partition(place: TopicPartition): MemoryPartition {
    return this.topic(place.topic).partition(place);
  }

  group(id: string): MemoryGroup {
    let group = this.groups.get(id);
    if (!group) this.groups.set(id, (group = new MemoryGroup(this.clock)));
    return group;
  }
}
