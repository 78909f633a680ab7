import { TidemarkError } from '../../../base/basics/errors';
import { type Log, MissingTopicError, type TopicDescription, type TopicSpec } from '../../../base/log/log';
import type { Graph } from '../../../engine/plan/graph';
import type { TopicLimits } from '../../../engine/plan/job';
import { userTopics } from '../../../engine/plan/user-topics';
import { START_AFRESH, deletedTopicError } from './lost-topics';

const MIB = 1 << 20;
/** A message size with room for a record that only just fitted its own topic, plus what Tidemark wraps it in. */
const ROOMY_MESSAGES = { 'max.message.bytes': String(8 * MIB) };
// Kafka neither compacts nor deletes the active segment, so segments must close soon.
const SMALL_SEGMENTS = { 'segment.bytes': String(32 * MIB), 'segment.ms': '600000' };
const COMPACTED = { 'cleanup.policy': 'compact', 'retention.ms': '-1', 'retention.bytes': '-1' };
const OFTEN_COMPACTED = {
  ...COMPACTED,
  'segment.bytes': String(2 * MIB),
  'segment.ms': '60000',
  'min.cleanable.dirty.ratio': '0.1',
};

/** The Kafka settings of each kind of internal topic. */
export const INTERNAL_CONFIG = {
  manifest: COMPACTED,
  progress: OFTEN_COMPACTED,
  deltas: OFTEN_COMPACTED,
  changelog: { ...COMPACTED, ...SMALL_SEGMENTS },
  shuffle: {
    'cleanup.policy': 'delete',
    'retention.ms': '-1',
    'retention.bytes': '-1',
    ...SMALL_SEGMENTS,
    ...ROOMY_MESSAGES,
  },
} as const;

export type Descriptions = Map<string, TopicDescription>;

/**
 * Describes the job's source, sink and dead-letter topics. A missing one is created if it declares its partitions or is
 * for dead letters, and is an error otherwise.
 */
export async function setUpUserTopics(
  log: Log,
  graph: Graph,
  replicationFactor: number | undefined,
  { sources, sinks, deadLetters } = userTopics(graph),
): Promise<Descriptions> {
  const declared = [...sources, ...sinks].map(({ topic }) => topic);
  const names = [...new Set([...declared.map(({ name }) => name), ...deadLetters])];
  const existing = await log.describeTopics(names);
  const specs = names
    .filter((name) => !existing.has(name))
    .map((name): TopicSpec => {
      const partitions = declared.find((topic) => topic.name === name && topic.partitions !== undefined)?.partitions;
      if (partitions !== undefined) return { name, partitions, replicationFactor };
      if (deadLetters.includes(name))
        return { name, partitions: 1, replicationFactor, config: { 'cleanup.policy': 'delete', ...ROOMY_MESSAGES } };
      throw new MissingTopicError(
        name,
        `Create it, check the name, or have the job create it: topic('${name}', { …, partitions: 4 }), or in SQL 'topic.partitions' = '4'.`,
      );
    });
  return createAndDescribe(log, specs, existing);
}

/**
 * Creates the internal topics that are missing, and checks the settings of all. `mustExist` names those that the job
 * has used before: creating one again would hide the loss of what it held.
 */
export async function setUpInternalTopics(
  log: Log,
  job: string,
  specs: readonly TopicSpec[],
  mustExist: readonly string[] = [],
): Promise<Descriptions> {
  const existing = await log.describeTopics(specs.map(({ name }) => name));
  const missing = specs.filter(({ name }) => !existing.has(name));
  const deleted = missing.find(({ name }) => mustExist.includes(name));
  if (deleted !== undefined) throw deletedTopicError(job, deleted.name);
  const topics = await createAndDescribe(log, missing, existing);
  for (const spec of specs) verify(spec, topics.get(spec.name)!);
  return topics;
}

async function createAndDescribe(log: Log, specs: readonly TopicSpec[], existing: Descriptions): Promise<Descriptions> {
  if (specs.length === 0) return existing;
  await log.createTopics(specs);
  const created = await log.describeTopics(specs.map(({ name }) => name));
  for (const { name } of specs)
    if (!created.has(name)) throw new MissingTopicError(name, 'It was deleted just after the job created it.');
  return new Map([...existing, ...created]);
}

function verify({ name, partitions, config = {} }: TopicSpec, found: TopicDescription): void {
  if (found.partitions !== partitions) {
    throw new TidemarkError(
      `Internal topic '${name}' has ${found.partitions} partitions, but the job needs ${partitions}. ${START_AFRESH}`,
    );
  }
  const isCompacted = config['cleanup.policy'] === 'compact';
  for (const setting of isCompacted ? ['cleanup.policy'] : ['cleanup.policy', 'retention.ms', 'retention.bytes']) {
    const value = found.config[setting] as string | undefined;
    if (value === undefined || value === config[setting]) continue;
    throw new TidemarkError(
      `Internal topic '${name}' has ${setting}=${value}, under which Kafka would ${isCompacted ? 'delete state' : 'drop records'} ` +
        `that the job still needs. Set ${setting}=${config[setting]} on it, or delete it if the job has never run.`,
    );
  }
}

/** Reads a topic's limits on record size, timestamps and tombstones from its settings. */
export function limitsOf({ partitions, config }: TopicDescription): TopicLimits {
  const setting = (name: string, otherwise: number): number =>
    Number((config[name] as string | undefined) ?? otherwise);
  const eitherWay = setting('message.timestamp.difference.max.ms', Infinity);
  // Where the settings may not be read, Kafka 4's defaults are the safe guess.
  const isKnown = 'max.message.bytes' in config;
  return {
    partitions,
    maxMessageBytes: setting('max.message.bytes', 1048588),
    tombstoneRetention: setting('delete.retention.ms', 86_400_000),
    maxBehind: Math.min(setting('message.timestamp.before.max.ms', Infinity), eitherWay),
    maxAhead: Math.min(setting('message.timestamp.after.max.ms', isKnown ? Infinity : 3_600_000), eitherWay, 2 ** 50),
  };
}
