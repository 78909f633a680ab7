import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { MissingTopicError, type TopicDescription, type TopicSpec } from '../../base/log/log';
import type { Brokers } from './brokers';
import type { Leaders } from './leaders';
import { TransientFault } from './network/faults';
import { type ConnectionLane, type Network, RetryTimeout } from './network/network';
import type { Offsets } from './offsets';
import { Code, errorFor } from './protocol/error-codes';
import { createTopicsRequest, deleteTopicsRequest, describeConfigsRequest } from './protocol/topic-requests';
import type { Request } from './protocol/wire';

const CONTROLLER: ConnectionLane = { maxConnections: 1 };

/** Describes, creates and deletes topics. */
export class TopicAdmin {
  constructor(
    private readonly network: Network,
    private readonly brokers: Brokers,
    private readonly leaders: Leaders,
    private readonly offsets: Offsets,
  ) {}

  describe(names: readonly string[]): Promise<Map<string, TopicDescription>> {
    return this.network.retrying('describe topics', RetryTimeout.brief, async () => {
      const counts = await this.partitionCounts(names);
      if (counts.size === 0) return new Map<string, TopicDescription>();
      const answers = await (await this.brokers.any()).send(describeConfigsRequest([...counts.keys()]));
      return new Map(
        [...counts].map(([name, partitions]) => {
          const answer = answers.find((candidate) => candidate.name === name);
          if (!answer) throw new TransientFault(`the broker said nothing about topic '${name}'`);
          if (answer.code !== Code.NONE && answer.code !== Code.TOPIC_AUTHORIZATION_FAILED) {
            throw errorFor(answer.code, { what: `describe topic '${name}'` }, answer.message);
          }
          return [name, { name, partitions, config: answer.config }];
        }),
      );
    });
  }

  async create(specs: readonly TopicSpec[]): Promise<void> {
    specs.forEach(checkSpec);
    const distinct = specs.filter(({ name }, index) => specs.findIndex((other) => other.name === name) === index);
    await this.network.retrying('create topics', RetryTimeout.long, async () => {
      // Asking only for the missing ones lets a user who may not create topics use those made for it.
      const existing = await this.partitionCounts(distinct.map(({ name }) => name));
      const missing = distinct.filter(({ name }) => !existing.has(name));
      if (missing.length === 0) return;
      for (const { name, code, message } of await this.askController(createTopicsRequest(missing))) {
        if (code === Code.NONE || code === Code.TOPIC_ALREADY_EXISTS) continue;
        throw errorFor(code, { what: `create topic '${name}'`, operation: 'Create', topic: name }, message);
      }
    });
    await Promise.all(distinct.map(({ name }) => this.untilUsable(name)));
  }

  async delete(names: readonly string[]): Promise<void> {
    await this.network.retrying('delete topics', RetryTimeout.long, async () => {
      const existing = [...(await this.partitionCounts(names)).keys()];
      if (existing.length === 0) return;
      for (const { name, code } of await this.askController(deleteTopicsRequest(existing))) {
        if (code === Code.NONE || code === Code.UNKNOWN_TOPIC_OR_PARTITION) continue;
        throw errorFor(code, { what: `delete topic '${name}'`, operation: 'Delete', topic: name });
      }
    });
    await this.network.retrying('see topics deleted', RetryTimeout.long, async () => {
      const [remaining] = (await this.partitionCounts(names)).keys();
      if (remaining !== undefined) throw new TransientFault(`a broker still lists topic '${remaining}'`);
    });
  }

  /** The partition counts of those topics that exist. */
  private async partitionCounts(names: readonly string[]): Promise<Map<string, number>> {
    const counts = await Promise.all(names.map((name) => this.leaders.partitionCount(name)));
    return new Map(counts.flatMap((count, index) => (count === undefined ? [] : [[names[index], count]])));
  }

  /**
   * Waits until all of a new topic's partitions answer. Brokers hear of it a moment after the controller has made it.
   */
  private untilUsable(topic: string): Promise<void> {
    return this.network.retrying(`use the new topic '${topic}'`, RetryTimeout.long, async () => {
      try {
        const length = await this.leaders.partitionCount(topic);
        if (length === undefined) throw new MissingTopicError(topic);
        await Promise.all(Array.from({ length }, (_, partition) => this.offsets.bounds({ topic, partition })));
      } catch (error) {
        throw error instanceof MissingTopicError ? new TransientFault('no broker lists it yet') : error;
      }
    });
  }

  private async askController<Response>(request: Request<Response>): Promise<Response> {
    const { brokers, controller } = await this.brokers.metadata([]);
    const address = brokers.get(controller);
    if (!address) throw new TransientFault('the cluster has no controller');
    return this.network.connection(address, CONTROLLER).send(request);
  }
}

function checkSpec({ name, partitions, replicationFactor: replicas }: TopicSpec): void {
  if (!Number.isInteger(partitions) || partitions < 1 || partitions >= 2 ** 31) {
    throw new TidemarkError(`Cannot create topic '${name}' with ${show(partitions)} partitions: it needs 1 or more.`);
  }
  if (replicas !== undefined && (!Number.isInteger(replicas) || Math.abs(replicas) >= 2 ** 15)) {
    throw new TidemarkError(`Cannot create topic '${name}' with the replication factor ${show(replicas)}.`);
  }
}
