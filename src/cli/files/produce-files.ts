import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TidemarkError } from '../../base/basics/errors';
import { showTime } from '../../base/basics/show';
import type { ByteSource } from '../../connectors/files/byte-source';
import { TopicFile, type TopicFileOptions, type TopicFileRecord } from '../../connectors/files/topic-file';
import { counted } from '../../runtime/inspect/finding';
import { type Log, MissingTopicError, type TopicDescription } from '../../base/log/log';
import { type Graph, type GraphNode, isStateless } from '../../engine/plan/graph';
import { sentence } from '../../engine/task/chain/step-failure';
import { prepareToWrite } from '../../runtime/worker/setup/prepare-serdes';
import type { FileFlags } from '../options/file-flags';
import { copyPipe } from './copy-pipe';
import { fileOptionsOf } from './file-options';
import type { ProduceResult } from '../output/json-results';
import type { JobTopic } from './job-topic';
import { ProgressReporter, type Terminal, sourceNamed, warnOnce } from './terminal';
import { TopicBatches, TopicWriter } from './topic-writer';

export interface ProduceFlags extends FileFlags {
  readonly skipBad?: boolean;
  readonly stream?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
  readonly replicationFactor?: number;
}

/** The size at which a transaction is committed. It is small enough to be written well within the time-out. */
const TRANSACTION_BYTES = 8 << 20;

/** Runs `tidemark produce`: checks files, and then writes them to one of a job's topics. */
export class FileProducer {
  private readonly progress: ProgressReporter;
  private readonly warn: (message: string) => void;
  private readonly writer: TopicWriter;
  private folder: string | undefined;
  private checked = 0;
  private written = 0;
  private skipped = 0;
  private writtenUpTo = '';

  constructor(
    private readonly log: Log,
    private readonly graph: Graph,
    private readonly topic: JobTopic,
    private readonly flags: ProduceFlags,
    private readonly terminal: Terminal,
  ) {
    const describe = (): string =>
      `Checked ${counted(this.checked, 'record')}, and wrote ${this.written.toLocaleString('en')}.`;
    this.progress = new ProgressReporter(terminal, describe);
    this.warn = warnOnce(this.progress.logger);
    this.writer = new TopicWriter(log, graph.name);
  }

  async run(paths: readonly string[]): Promise<void> {
    const { log, topic, flags, terminal } = this;
    const { name, partitions } = topic;
    try {
      const existing = (await log.describeTopics([name])).get(name);
      if (existing === undefined && partitions === undefined)
        throw new MissingTopicError(
          name,
          `Create it, or declare its partitions: topic('${name}', { …, partitions: 4 }).`,
        );
      const isLive =
        !flags.dryRun && (flags.stream === true || (paths.includes('-') && terminal.stdin().isTTY === true));
      const files = await this.open(paths, isLive);
      if (!isLive) await this.check(files, existing ?? { name, partitions: partitions!, config: {} });
      if (!flags.dryRun) await this.write(files, existing ?? (await this.create()), isLive);
      this.progress.stop();
      this.report(existing === undefined && !flags.dryRun);
    } catch (cause) {
      if (!(cause instanceof TidemarkError) && !terminal.signal.aborted) throw cause;
      throw new TidemarkError(`${terminal.signal.aborted ? 'Stopped.' : sentence(cause)} ${this.outcome()}`, { cause });
    } finally {
      this.progress.stop();
      if (this.folder !== undefined) await rm(this.folder, { recursive: true, force: true });
    }
  }

  private async open(paths: readonly string[], isLive: boolean): Promise<TopicFile[]> {
    const { topic, terminal, warn } = this;
    const options = { ...fileOptionsOf(this.flags, topic.name, [topic.name]), exactNumbers: true, warn };
    if (!options.key && !options.envelope && reliesOnKeys(this.graph, topic.name)) {
      throw new TidemarkError(
        `The job reads topic '${topic.name}' as alreadyPartitioned, so its records need keys. Pass --key with the field that keyBy selects.`,
      );
    }
    if (paths.filter((path) => path === '-').length > 1)
      throw new TidemarkError('Standard input can be read only once.');
    const sources = paths.map((path) => sourceNamed(path, terminal));
    await prepareToWrite(topic);
    const files: TopicFile[] = [];
    for (const source of sources) {
      const again = isLive || source.isRepeatable ? source : await this.copied(source, files.length, options);
      files.push(new TopicFile(again, topic, options));
    }
    return files;
  }

  /** Copies a pipe to a temporary file, since its records are read twice: to check them, and to write them. */
  private async copied(source: ByteSource, index: number, options: TopicFileOptions): Promise<ByteSource> {
    const path = join((this.folder ??= await mkdtemp(join(tmpdir(), 'tidemark-'))), String(index));
    const { signal } = this.terminal;
    const quiet = { ...options, warn: undefined };
    return copyPipe(source, path, (copy) => new TopicFile(copy, this.topic, quiet).batches(signal), signal);
  }

  private async check(files: readonly TopicFile[], description: TopicDescription): Promise<void> {
    const batches = new TopicBatches(description);
    for (const file of files) {
      for await (const records of file.batches(this.terminal.signal)) {
        this.checked += this.add(file, records, batches, true);
        batches.take();
      }
    }
    this.warnOfRetention(batches, description);
  }

  private warnOfRetention({ oldest }: TopicBatches, { name, config }: TopicDescription): void {
    const retention = Number(config['retention.ms']);
    if (!config['cleanup.policy']?.includes('delete') || !(retention >= 0 && oldest < Date.now() - retention)) return;
    this.warn(
      `Some records are stamped ${showTime(oldest)}, beyond the retention.ms of topic '${name}', so Kafka may delete them within minutes.`,
    );
  }

  private async create(): Promise<TopicDescription> {
    const { name, partitions } = this.topic;
    await this.log.createTopics([{ name, partitions: partitions!, replicationFactor: this.flags.replicationFactor }]);
    const created = (await this.log.describeTopics([name])).get(name);
    if (created === undefined) throw new MissingTopicError(name, 'It was deleted just after it was created.');
    return created;
  }

  private async write(files: readonly TopicFile[], description: TopicDescription, isLive: boolean): Promise<void> {
    const batches = new TopicBatches(description);
    let [pending, upTo] = [0, ''];
    const commit = async (): Promise<void> => {
      await this.writer.commit(batches.take());
      [this.written, this.writtenUpTo, pending] = [this.written + pending, upTo, 0];
    };
    for (const file of files) {
      for await (const records of file.batches(this.terminal.signal)) {
        if (records.length === 0) continue;
        const added = this.add(file, records, batches, isLive);
        if (isLive) this.checked += added;
        [pending, upTo] = [pending + added, file.placeOf(records.at(-1)!.line)];
        if (isLive || batches.bytes >= TRANSACTION_BYTES) await commit();
      }
    }
    await commit();
    this.warnOfRetention(batches, description);
  }

  /** Adds the records to `batches`, and returns how many were good. A bad one throws, unless --skip-bad is given. */
  private add(
    file: TopicFile,
    records: readonly TopicFileRecord[],
    batches: TopicBatches,
    isFirstPass: boolean,
  ): number {
    const now = Date.now();
    let added = 0;
    for (const record of records) {
      try {
        if (record.fault !== undefined) throw record.fault;
        batches.add(record, now);
        added++;
      } catch (cause) {
        const message = `${file.placeOf(record.line)}: ${sentence(cause)}`;
        if (!this.flags.skipBad) throw new TidemarkError(`${message} --skip-bad leaves such records out.`, { cause });
        if (!isFirstPass) continue;
        this.skipped++;
        this.progress.logger.warn(`Skipped ${message}`);
      }
    }
    return added;
  }

  private outcome(): string {
    const { written, writtenUpTo, writer } = this;
    const doubt = writer.isInDoubt
      ? ' One more commit got no answer: tidemark consume shows whether it took effect.'
      : '';
    if (written === 0) return doubt ? `No write was confirmed.${doubt}` : 'Nothing was written.';
    return `The topic has got ${counted(written, 'record')}, up to and including ${writtenUpTo}.${doubt}`;
  }

  private report(created: boolean): void {
    const { checked, written, skipped, flags } = this;
    const topic = this.topic.name;
    const result: ProduceResult = { topic, created, checked, written, skipped };
    if (flags.json) return void this.terminal.stdout.write(`${JSON.stringify(result)}\n`);
    const what = flags.dryRun ? `Would write ${counted(checked, 'record')}` : `Wrote ${counted(written, 'record')}`;
    const rest = skipped > 0 ? `, and skipped ${skipped.toLocaleString('en')}` : '';
    this.terminal.stderr.write(`${what} to ${created ? 'the new topic ' : ''}'${topic}'${rest}.\n`);
  }
}

/** Whether an operator reads the topic as `alreadyPartitioned`, and so relies on its records' keys. */
function reliesOnKeys(graph: Graph, topic: string): boolean {
  const isFed = (node: GraphNode): boolean =>
    node.kind === 'source'
      ? node.topic.name === topic
      : isStateless(node) && node.inputs.some(({ from }) => isFed(from));
  return graph.nodes.some(({ inputs }) => {
    const keyed = inputs.flatMap(({ from, routing }) => (routing.kind === 'key' ? { from, routing } : []));
    return keyed.every(({ routing }) => routing.alreadyPartitioned) && keyed.some(({ from }) => isFed(from));
  });
}
