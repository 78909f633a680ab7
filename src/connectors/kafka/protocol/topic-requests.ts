import type { TopicSpec } from '../../../base/log/log';
import type { Address } from '../network/address';
import { type Request, RequestWriter } from './wire';

const CONTROLLER_TIMEOUT = 10_000;
const BROKER_DEFAULT = -1;
const TOPIC_RESOURCE = 2;

export interface TopicAnswer {
  readonly code: number;
  readonly name: string;
  readonly message?: string;
}

export interface TopicMetadata extends TopicAnswer {
  /** Each partition's leading broker, or -1 while it has none. */
  readonly leaders: Map<number, number>;
}

export interface ClusterMetadata {
  readonly brokers: Map<number, Address>;
  readonly controller: number;
  readonly topics: TopicMetadata[];
}

export function metadataRequest(topics: readonly string[]): Request<ClusterMetadata> {
  const body = new RequestWriter();
  body.array(topics, (topic) => body.string(topic));
  body.byte(0); // Never create a topic: a changelog would come into being uncompacted.
  return {
    api: { name: 'Metadata', key: 3, version: 4 },
    body: body.written(),
    read(response) {
      response.readThrottleTime();
      const brokers = new Map<number, Address>();
      response.array(() => {
        brokers.set(response.int32(), { host: response.string(), port: response.int32() });
        response.string(); // rack
      });
      response.string(); // cluster id
      const controller = response.int32();
      const topics = response.array(() => {
        const topic = { code: response.int16(), name: response.string(), leaders: new Map<number, number>() };
        response.byte(); // whether it is internal
        response.array(() => {
          response.int16(); // an error code, which the leader's absence tells as well
          topic.leaders.set(response.int32(), response.int32());
          response.array(() => response.int32()); // replicas
          response.array(() => response.int32()); // those in sync
        });
        return topic;
      });
      return { brokers, controller, topics };
    },
  };
}

export interface TopicConfig extends TopicAnswer {
  readonly config: Record<string, string>;
}

export function describeConfigsRequest(topics: readonly string[]): Request<TopicConfig[]> {
  const body = new RequestWriter();
  body.array(topics, (topic) => {
    body.byte(TOPIC_RESOURCE);
    body.string(topic);
    body.int32(-1); // all settings
  });
  body.byte(0); // no synonyms
  return {
    api: { name: 'DescribeConfigs', key: 32, version: 2 },
    body: body.written(),
    read(response) {
      response.readThrottleTime();
      return response.array(() => {
        const outcome = { code: response.int16(), message: response.string() };
        response.byte(); // resource type
        const name = response.string();
        const settings = response.array(() => {
          const setting = [response.string(), response.string()] as const;
          response.skip(3); // read-only, source, sensitive
          response.array(() => [response.string(), response.string(), response.byte()]); // synonyms
          return setting;
        });
        return { ...outcome, name, config: Object.fromEntries(settings) };
      });
    },
  };
}

export function createTopicsRequest(specs: readonly TopicSpec[]): Request<TopicAnswer[]> {
  const body = new RequestWriter();
  body.array(specs, ({ name, partitions, replicationFactor = BROKER_DEFAULT, config = {} }) => {
    body.string(name);
    body.int32(partitions);
    body.int16(replicationFactor);
    body.int32(0); // no placement of our own
    body.array(Object.entries(config), ([setting, value]) => {
      body.string(setting);
      body.string(value);
    });
  });
  body.int32(CONTROLLER_TIMEOUT);
  body.byte(0); // not a dry run
  return {
    api: { name: 'CreateTopics', key: 19, version: 4 },
    body: body.written(),
    holdTime: CONTROLLER_TIMEOUT,
    read(response) {
      response.readThrottleTime();
      return response.array(() => ({ name: response.string(), code: response.int16(), message: response.string() }));
    },
  };
}

export function deleteTopicsRequest(topics: readonly string[]): Request<TopicAnswer[]> {
  const body = new RequestWriter();
  body.array(topics, (topic) => body.string(topic));
  body.int32(CONTROLLER_TIMEOUT);
  return {
    api: { name: 'DeleteTopics', key: 20, version: 3 },
    body: body.written(),
    holdTime: CONTROLLER_TIMEOUT,
    read(response) {
      response.readThrottleTime();
      return response.array(() => ({ name: response.string(), code: response.int16() }));
    },
  };
}
