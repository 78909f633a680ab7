import type { Producer } from '../../../base/log/batch-stamp';
import {
  type GroupOffsets,
  type TopicPartition,
  TransactionAbortedError,
  TransactionLostError,
} from '../../../base/log/log';
import type { ClusterAccess } from '../cluster-access';
import { Coordinator, CoordinatorKind } from '../coordinator';
import type { Connection } from '../network/connection';
import { ConnectionFault, BrokerCodeError, TransientFault } from '../network/faults';
import { type ConnectionLane, RetryTimeout } from '../network/network';
import { addPartitionsRequest, commitOffsetsRequest, nextEpochRequest } from '../protocol/coordinator-requests';
import { type Attempt, Code, errorFor, endsTransaction, showCode } from '../protocol/error-codes';
import type { Answer } from '../protocol/partition-requests';
import { type ByPartition, partitionKey } from '../protocol/wire';
import { transactionError } from './transaction-errors';

const COORDINATION: ConnectionLane = { maxConnections: 4 };
/** How long a coordinator may take to answer, in ms. It first waits for its own log to be replicated. */
const HOLD_TIME = 5000;

/** The requests that one transactional id makes of coordinators, each repeated through brief faults. */
export class TransactionCoordinator {
  private readonly coordinator: Coordinator;
  private readonly groups = new Map<string, Coordinator>();

  constructor(
    private readonly cluster: ClusterAccess,
    readonly transactionalId: string,
    private readonly transactionTimeout: number,
  ) {
    this.coordinator = new Coordinator(cluster, COORDINATION, CoordinatorKind.transaction, transactionalId);
  }

  /** Fences every earlier holder of the id. The coordinator answers only once their open transaction has ended. */
  async fence(): Promise<Producer> {
    const { transactionalId, transactionTimeout } = this;
    const attempt = { what: `start transactions as '${transactionalId}'`, transactionalId };
    // Retry only briefly: the longer this goes on, the likelier it is that the caller no longer owns the id.
    const { producerId, producerEpoch } = await this.cluster.network.retrying(attempt.what, RetryTimeout.brief, () =>
      this.coordinator.ask(
        (connection) =>
          connection.call((broker) => broker.initProducerId({ transactionalId, transactionTimeout }), HOLD_TIME),
        (code) =>
          endsTransaction(code) ? new TransientFault(`Kafka answered ${showCode(code)}`) : errorFor(code, attempt),
      ),
    );
    return { id: Number(producerId), epoch: producerEpoch };
  }

  /**
   * Bumps the epoch, to fence this producer's own delayed requests. Unlike `fence`, it fails if the id has a newer
   * holder.
   */
  nextEpoch(producer: Producer): Promise<Producer> {
    return this.ask(this.coordinator, { what: 'renew the transactional id' }, async (connection) => {
      const { code, id, epoch } = await connection.send(
        nextEpochRequest(this.transactionalId, producer, this.transactionTimeout),
      );
      if (code !== Code.NONE) throw new BrokerCodeError(code);
      return { id, epoch };
    });
  }

  addPartitions(producer: Producer, places: readonly TopicPartition[]): Promise<void> {
    const attempt = { what: 'write in a transaction', operation: 'Write' } as const;
    return this.ask(this.coordinator, attempt, async (connection) =>
      this.checkEach(
        places,
        await connection.send(addPartitionsRequest(this.transactionalId, producer, places)),
        attempt,
      ),
    );
  }

  async addGroup(producer: Producer, groupId: string): Promise<void> {
    await this.ask(this.coordinator, { what: 'commit offsets', groupId }, (connection) =>
      connection.call((broker) => broker.addOffsetsToTxn({ ...this.identity(producer), groupId }), HOLD_TIME),
    );
  }

  commitOffsets(producer: Producer, commit: GroupOffsets): Promise<void> {
    const { id: groupId, offsets } = commit;
    const group =
      this.groups.get(groupId) ?? new Coordinator(this.cluster, COORDINATION, CoordinatorKind.group, groupId);
    this.groups.set(groupId, group);
    const attempt = { what: 'commit offsets', operation: 'Read', groupId } as const;
    const request = commitOffsetsRequest(this.transactionalId, producer, commit);
    return this.ask(group, attempt, async (connection) =>
      this.checkEach(offsets, await connection.send(request), attempt),
    );
  }

  /** Commits or aborts. `mayArriveLate` is true if an earlier, unanswered attempt may still reach the coordinator. */
  async end(producer: Producer, commit: boolean): Promise<{ mayArriveLate: boolean }> {
    let mayArriveLate = false;
    let refusals = 0;
    const request = { ...this.identity(producer), transactionResult: commit };
    try {
      await this.ask(this.coordinator, { what: `${commit ? 'commit' : 'abort'} a transaction` }, (connection) =>
        connection
          .call((broker) => broker.endTxn(request), HOLD_TIME)
          .catch((error: unknown) => {
            mayArriveLate ||= error instanceof ConnectionFault;
            refusals++;
            throw error;
          }),
      );
    } catch (error) {
      // An earlier attempt may have committed before the fence that this one met.
      throw error instanceof TransactionAbortedError && refusals > 1 ? new TransactionLostError(error.message) : error;
    }
    return { mayArriveLate };
  }

  private ask<Result>(
    coordinator: Coordinator,
    attempt: Attempt,
    action: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    return this.cluster.network.retrying(attempt.what, RetryTimeout.long, () =>
      coordinator.ask(action, (code) => transactionError(code, { ...attempt, transactionalId: this.transactionalId })),
    );
  }

  private async checkEach(
    places: readonly TopicPartition[],
    answers: ByPartition<Answer>,
    attempt: Attempt,
  ): Promise<void> {
    const failures = places
      .map((place) => ({ place, code: answers.get(partitionKey(place))?.code ?? Code.OPERATION_NOT_ATTEMPTED }))
      .filter(({ code }) => code !== Code.NONE);
    if (failures.length === 0) return;
    // One partition's error makes all the others "not attempted".
    const { place, code } = failures.find((failure) => failure.code !== Code.OPERATION_NOT_ATTEMPTED) ?? failures[0];
    if (code === Code.UNKNOWN_TOPIC_OR_PARTITION) {
      // Look the partition up again, which throws a clearer error if it is really gone.
      this.cluster.leaders.forget(place);
      await this.cluster.leaders.of(place);
    }
    throw transactionError(code, { ...attempt, topic: place.topic, transactionalId: this.transactionalId });
  }

  private identity({ id, epoch }: Producer): { transactionalId: string; producerId: string; producerEpoch: number } {
    return { transactionalId: this.transactionalId, producerId: String(id), producerEpoch: epoch };
  }
}
