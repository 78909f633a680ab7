import type { Producer } from '../batch-stamp';
import { type GroupOffsets, type PartitionWrite, TransactionLostError, type Transactor } from '../log';
import { GROUP_MOVED_ON, logClosed, transactionAborted, transactorSpent } from '../log-errors';
import type { MemoryBroker } from './memory-broker';
import type { MemoryPartition } from './memory-partition';

/** The coordinator's record of one transactional id. */
interface Registration {
  producer: Producer;
  /** The partitions of the open transaction. */
  readonly written: Set<MemoryPartition>;
}

/** The transaction coordinator. A transaction stays open until it is ended or fenced: none times out. */
export class MemoryTransactions {
  private readonly registrations = new Map<string, Registration>();

  constructor(private readonly broker: MemoryBroker) {}

  fence(transactionalId: string, closed: AbortSignal): Transactor {
    let registration = this.registrations.get(transactionalId);
    if (registration) {
      endTransaction(registration, false, this.broker.clock.now());
      registration.producer = { id: registration.producer.id, epoch: (registration.producer.epoch + 1) % 2 ** 15 };
    } else {
      registration = { producer: { id: this.registrations.size, epoch: 0 }, written: new Set() };
      this.registrations.set(transactionalId, registration);
    }
    return new MemoryTransactor(this.broker, transactionalId, registration, closed);
  }
}

function endTransaction({ producer, written }: Registration, committed: boolean, now: number): void {
  for (const partition of written) partition.endTransaction(producer, committed, now);
  written.clear();
}

class MemoryTransactor implements Transactor {
  private readonly producer: Producer;
  private open = false;
  private spent = false;

  constructor(
    private readonly broker: MemoryBroker,
    private readonly id: string,
    private readonly registration: Registration,
    private readonly closed: AbortSignal,
  ) {
    this.producer = registration.producer;
  }

  write(writes: readonly PartitionWrite[]): Promise<number[]> {
    return this.run(() => writes.map((write) => this.append(write)));
  }

  commit(group?: GroupOffsets): Promise<void> {
    return this.run(() => {
      if (group && group.offsets.length > 0) {
        this.begin();
        for (const offset of group.offsets) this.broker.partition(offset);
        if (group.generation && !this.broker.group(group.id).isCurrent(group.generation)) {
          this.end(false);
          throw transactionAborted(this.id, GROUP_MOVED_ON);
        }
        this.broker.group(group.id).commit(group.offsets);
      }
      this.end(true);
    });
  }

  abort(): Promise<void> {
    return this.run(() => this.end(false));
  }

  private append(write: PartitionWrite): number {
    const now = this.broker.clock.now();
    let end = -1;
    for (const batch of write.batches) {
      this.begin();
      const topic = this.broker.topic(write.topic);
      topic.check(write, batch, now);
      this.registration.written.add(topic.partition(write));
      end = topic.append(write, batch, this.producer, now);
    }
    return end;
  }

  private begin(): void {
    this.checkNotFenced();
    this.open = true;
  }

  /** As on Kafka, an empty transaction never reaches the coordinator, so it cannot notice a fence. */
  private end(committed: boolean): void {
    if (!this.open) return;
    this.checkNotFenced();
    this.open = false;
    endTransaction(this.registration, committed, this.broker.clock.now());
  }

  private checkNotFenced(): void {
    if (this.registration.producer !== this.producer) throw transactionAborted(this.id, 'a newer holder fenced it.');
  }

  private async run<Result>(action: () => Result): Promise<Result> {
    if (this.closed.aborted) throw logClosed();
    if (this.spent) throw transactorSpent(this.id);
    try {
      return action();
    } catch (error) {
      this.spent = true;
      if (!(error instanceof TransactionLostError)) this.end(false);
      throw error;
    }
  }
}
