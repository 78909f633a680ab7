import { randomBytes } from 'node:crypto';
import type { Log, PartitionWrite, TopicPartition } from '../../src/base/log/log';
import { settled } from './records';

export function unique(prefix: string) {
  return `${prefix}-${randomBytes(5).toString('hex')}`;
}

/** Gives each test a log, and closes every log that the test opened. */
export function logFixture<Args extends unknown[]>(connect: (...args: Partial<Args>) => Log | Promise<Log>) {
  const opened: Log[] = [];
  const fixture = {
    get log() {
      return opened[0];
    },
    async connect(...args: Partial<Args>) {
      const log = await connect(...args);
      opened.push(log);
      return log;
    },
    async partitions(count: number, config?: Record<string, string>): Promise<TopicPartition[]> {
      const topic = unique('log');
      await fixture.log.createTopics([{ name: topic, partitions: count, config }]);
      return Array.from({ length: count }, (_, partition) => ({ topic, partition }));
    },
    transactor: () => fixture.log.fence(unique('writer')),
    async commit(...writes: PartitionWrite[]) {
      const transactor = await fixture.transactor();
      await transactor.write(writes);
      await transactor.commit();
      await Promise.all(writes.map((write) => settled(fixture.log, write)));
    },
  };
  beforeEach(() => fixture.connect(...([] as unknown as Partial<Args>)));
  afterEach(() => Promise.all(opened.splice(0).map((log) => log.close())));
  return fixture;
}

export type LogFixture = ReturnType<typeof logFixture<[]>>;
