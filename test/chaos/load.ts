import { setTimeout as sleep } from 'node:timers/promises';
import { Kafka, Partitioners, type Producer, type TopicMessages, logLevel } from 'kafkajs';
import type { InputEvent } from './check';
import { type OutputWatch, SOURCE_LANES } from './output';
import type { Random } from './plan';
import settings from './settings.json';

const TICK = 100;
/** A leader that is cut off from its cluster holds a send for this long, in ms. */
const REPLICATION_TIMEOUT = 1500;
const EPOCH = Date.UTC(2024, 0, 1);

/**
 * A steady load in ticks. A tick is sent once the last is stored everywhere, so all partitions keep the bound together.
 * A failed send is repeated and may be stored twice, which is why the check reads the input back.
 */
export class Load {
  /** How often the load was held up for so long that its partitions might go idle. */
  stalls = 0;
  private producer: Producer | undefined;
  private nextId = 1;
  private state: 'running' | 'ending' | 'closed' = 'running';

  constructor(
    private brokers: string[],
    private readonly random: Random,
    private readonly output: OutputWatch,
  ) {}

  /** Resolves after `end`, once the records that close every window are stored. */
  async run(): Promise<void> {
    let time = EPOCH;
    let wokeAt = Date.now();
    for (let lastStart = wokeAt; this.state === 'running';) {
      const start = Date.now();
      await this.send(this.tick(time));
      if (Date.now() - lastStart > settings.idleness * 0.9) {
        this.stalls++;
        wokeAt = Date.now();
      }
      lastStart = start;
      // A partition that wakes from true idleness may rightly be late. So time waits until the job has seen all wake.
      const isAwake = this.output.stuckSince(wokeAt, SOURCE_LANES).length === 0;
      if (isAwake) time += TICK;
      await sleep(Math.max(0, start + (isAwake ? TICK : settings.idleness / 4) - Date.now()));
    }
    await this.send(SOURCE_LANES.map((lane) => this.message(lane, { key: lane, ts: time + 60_000, closing: true })));
  }

  end(): void {
    this.state = 'ending';
  }

  /** A reader that has seen these has seen the outcome of every transaction before them. */
  markEndOfOutput(): Promise<void> {
    const value = JSON.stringify({ kind: 'end' });
    const messages = Array.from({ length: settings.partitions }, (_, partition) => ({ partition, value }));
    return this.send([{ topic: 'out', messages }]);
  }

  async close(): Promise<void> {
    this.state = 'closed';
    await this.producer?.disconnect();
  }

  private tick(time: number): TopicMessages[] {
    return [...SOURCE_LANES, ...SOURCE_LANES].map((lane) =>
      this.message(lane, { key: `k${this.random(settings.keys)}`, ts: time - this.random(settings.bound + 1) }),
    );
  }

  private message(lane: string, event: Omit<InputEvent, 'id'>): TopicMessages {
    const [topic, partition] = lane.split('/');
    const value = JSON.stringify({ id: this.nextId++, ...event, marks: { [lane]: Date.now() } });
    return { topic, messages: [{ partition: Number(partition), value }] };
  }

  private async send(topicMessages: TopicMessages[]): Promise<void> {
    while (this.state !== 'closed') {
      const producer = (this.producer ??= this.newProducer());
      try {
        await producer.connect();
        await producer.sendBatch({ topicMessages, acks: -1, timeout: REPLICATION_TIMEOUT });
        return;
      } catch {
        // A broker is down or cut off. If that lasts, the run fails for want of progress.
        this.producer = undefined;
        await sleep(250);
        await producer.disconnect().catch(() => {});
      } finally {
        if ((this.state as string) === 'closed') await producer.disconnect().catch(() => {});
      }
    }
  }

  private newProducer(): Producer {
    // kafkajs asks the first address, which may be the dead one.
    const brokers = (this.brokers = [...this.brokers.slice(1), this.brokers[0]]);
    return new Kafka({ brokers, logLevel: logLevel.NOTHING, retry: { retries: 0 } }).producer({
      createPartitioner: Partitioners.DefaultPartitioner,
      allowAutoTopicCreation: false,
    });
  }
}
