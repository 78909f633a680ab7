import { type Admin, Kafka, logLevel } from 'kafkajs';
import { Topology, Worker, type WorkerOptions, json, string, topic } from 'tidemark';
import { openKafkaLog } from '../../../src/connectors/kafka/kafka-log';
import type { Log } from '../../../src/base/log/log';
import { kcat, uniqueName, waitFor } from '../servers/kafka';
import { recordingLogger, silentLogger } from '../logger';

/** Clients and workers on any cluster. Unlike the worker harness it suits concurrent tests: all lasts until `close`. */
export class Site {
  private readonly workers: Worker[] = [];

  private constructor(
    readonly brokers: string[],
    readonly log: Log,
    readonly admin: Admin,
  ) {}

  static async open(brokers: string[]): Promise<Site> {
    const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
    await admin.connect();
    return new Site(brokers, await openKafkaLog({ brokers }, { logger: silentLogger }), admin);
  }

  /** Starts a worker without waiting for it. `failure()` waits for the message that it fails with. */
  run(app: Topology, { kafka, ...options }: Partial<Omit<WorkerOptions, 'kafka'>> & { kafka?: object } = {}) {
    const logger = recordingLogger();
    const worker = new Worker(app, { kafka: { brokers: this.brokers, ...kafka }, logger, ...options });
    this.workers.push(worker);
    worker.start().catch(() => {});
    const error = async () => {
      await waitFor('the worker to fail', () => worker.status().state === 'failed');
      return worker.done.catch((thrown) => thrown);
    };
    return Object.assign(worker, { lines: logger.lines, error, failure: async () => (await error()).message });
  }

  async bounds(name: string) {
    const length = (await this.log.describeTopics([name])).get(name).partitions;
    return this.log.bounds(Array.from({ length }, (_, partition) => ({ topic: name, partition })));
  }

  /** The committed values, as kcat reads them. */
  async read(name: string): Promise<string[]> {
    const settings = ['-X', 'isolation.level=read_committed', '-X', 'fetch.wait.max.ms=10'];
    const output = await kcat(['-C', '-t', name, '-e', '-q', ...settings], { brokers: this.brokers });
    return output.toString().split('\n').slice(0, -1);
  }

  /** Replaces all of a topic's own settings, and waits until they are in force. */
  async configure(name: string, config: Record<string, string>): Promise<void> {
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
    await this.admin.alterConfigs({ validateOnly: false, resources: [{ type: 2, name, configEntries }] });
    await waitFor('the settings to apply', async () => {
      const found = (await this.log.describeTopics([name])).get(name).config;
      return configEntries.every(({ name, value }) => found[name] === value);
    });
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.stop()));
    await Promise.all([this.log.close(), this.admin.disconnect()]);
  }
}

/** Counts words behind a shuffle. Each record gives one row, such as "a 3", so a lost or doubled one always shows. */
export class CountJob {
  readonly name = uniqueName('count');
  readonly input = uniqueName('in');
  readonly output = uniqueName('out');
  /** What `expectExact` goes by. */
  words: string[] = [];

  private constructor(readonly site: Site) {}

  static async create(site: Site, outputConfig = {}): Promise<CountJob> {
    const job = new CountJob(site);
    const config = { 'cleanup.policy': 'delete' };
    await site.log.createTopics([
      { name: job.input, partitions: 2, config },
      { name: job.output, partitions: 1, config: { ...config, ...outputConfig } },
    ]);
    return job;
  }

  app(name = this.name, sourceOptions = {}): Topology {
    const app = new Topology(name, { parallelism: 2 });
    app
      .source(topic(this.input, { value: string() }), sourceOptions)
      .map((word) => ({ word, count: 1 }))
      .keyBy(({ word }) => word)
      .reduce('count', (a, b) => ({ word: a.word, count: a.count + b.count }))
      .map(({ word, count }) => `${word} ${count}`)
      .to(topic(this.output, { key: json(), value: string() }));
    return app;
  }

  /** The same job as a module for the command. `onWord` is code that runs for each `word`. */
  source({ prelude = '', onWord = '' } = {}): string {
    return `import { Topology, string, topic } from 'tidemark';
      ${prelude}
      const app = new Topology('${this.name}', { parallelism: 2 });
      app
        .source(topic('${this.input}', { value: string() }))
        .map((word) => { ${onWord}; return { word, count: 1 }; })
        .keyBy(({ word }) => word)
        .reduce('count', (a, b) => ({ word: a.word, count: a.count + b.count }))
        .map(({ word, count }) => word + ' ' + count)
        .to(topic('${this.output}', { value: string() }));
      export default app;`;
  }

  run(options?: Parameters<Site['run']>[1]) {
    return this.site.run(this.app(), options);
  }

  async send(words: Iterable<string>, partition = 0): Promise<void> {
    const list = [...words];
    this.words.push(...list);
    const options = { brokers: this.site.brokers, input: `${list.join('\n')}\n` };
    await kcat(['-P', '-t', this.input, '-p', String(partition)], options);
  }

  /** Waits until the job's group has settled with this many members. */
  async members(count: number): Promise<void> {
    await waitFor(`${count} members`, async () => {
      const [{ state, members }] = (await this.site.admin.describeGroups([this.name])).groups;
      return state === (count > 0 ? 'Stable' : 'Empty') && members.length === count;
    });
  }

  /** Waits for `count` rows, by default one for each word. Fails at once if one of the workers does. */
  async written(workers: Worker[] = [], count = this.words.length): Promise<void> {
    const hasAll = async () => {
      for (const worker of workers) if (worker.status().state === 'failed') await worker.done;
      return (await this.site.read(this.output)).length >= count;
    };
    await waitFor(`${count} rows in ${this.output}`, hasAll, 120_000).catch(async (error) => {
      if (!error.message.startsWith('Gave up')) throw error;
      const [rows, bounds] = [(await this.site.read(this.output)).length, await this.site.bounds(this.output)];
      const found = { rows, bounds, workers: workers.map((worker) => [worker.status(), worker['lines']]) };
      throw new Error(`${error.message}. Found ${JSON.stringify(found)}`);
    });
  }

  /** Waits for all rows, stops the workers, and checks that the output is each word's counts, once and in order. */
  async expectExact(...workers: Worker[]): Promise<void> {
    await this.written(workers);
    await Promise.all(workers.map((worker) => worker.stop().then(() => worker.done)));
    await waitFor('transactions to end', async () =>
      (await this.site.bounds(this.output)).every(({ stable, end }) => stable === end),
    );
    const byWord = (rows: string[]) => rows.sort((a, b) => a.split(' ')[0].localeCompare(b.split(' ')[0]));
    const counts = new Map<string, number>();
    const expected = this.words.map((word) => `${word} ${counts.set(word, (counts.get(word) ?? 0) + 1).get(word)}`);
    expect(byWord(await this.site.read(this.output))).toEqual(byWord(expected));
  }
}
