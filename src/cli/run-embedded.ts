import { TidemarkError } from '../base/basics/errors';
import { runHosted } from '../entry/run-local';
import { diagnose } from '../runtime/inspect/diagnosis';
import { readHeaders } from '../base/log/headers';
import type { Log } from '../base/log/log';
import type { Graph } from '../engine/plan/graph';
import { userTopics } from '../engine/plan/user-topics';
import type { Feeds } from '../runtime/local/embedded-sources';
import type { LocalCluster } from '../runtime/local/local-cluster';
import type { HostedRun, LocalHost } from '../runtime/local/local-host';
import { setUpUserTopics } from '../runtime/worker/setup/topic-setup';
import { kafkaConfigOf, withLog } from './options/connection';
import { LineOutput, processTerminal } from './files/terminal';
import { TopicBatches, TopicWriter } from './files/topic-writer';
import type { LoadedApp } from './loading/load-app';
import { cliLogger } from './output/logs';
import { type WorkerFlags, httpOption } from './options/worker-flags';

const CONGESTED_BYTES = 4 << 20;

/**
 * Whether the job's sources are in the process and not in Kafka, so that no worker could replay them. It throws if the
 * job has both kinds.
 */
export function isEmbedded(graph: Graph): boolean {
  const { sources } = userTopics(graph);
  const [embedded, read] = [true, false].map((wanted) => sources.find(({ feed }) => (feed !== undefined) === wanted));
  if (embedded === undefined || read === undefined) return embedded !== undefined;
  throw new TidemarkError(
    `The job reads both topic '${read.topic.name}' and '${embedded.name}', which is not in Kafka and so cannot be ` +
      'replayed after a crash. Write it to a topic with a job of its own, and read that.',
  );
}

/** Runs the job in this process, with its state in memory. It needs brokers only if it writes to topics. */
export async function runEmbedded({ graph, kafka }: LoadedApp, flags: WorkerFlags, stop: AbortSignal): Promise<void> {
  if ((flags.workers ?? 1) > 1)
    throw new TidemarkError('The job reads no topic, so each worker would run all of it. Leave out --workers.');
  const { sinks, deadLetters } = userTopics(graph);
  if (sinks.length + deadLetters.length === 0) return runWith(graph, flags, stop, undefined);
  const run = async (log: Log): Promise<void> =>
    runWith(graph, flags, stop, await TopicForwarder.open(log, graph, flags));
  await withLog(kafkaConfigOf(flags, kafka), run, flags.compression);
}

async function runWith(
  graph: Graph,
  flags: WorkerFlags,
  stop: AbortSignal,
  forwarder: TopicForwarder | undefined,
): Promise<void> {
  const output = new LineOutput(processTerminal(stop).stdout);
  const signal = AbortSignal.any([stop, output.closed]);
  let hosted: HostedRun | undefined;
  const host: LocalHost = {
    feeds: (run) => paused((hosted = run).embedded, () => output.isCongested || forwarder?.isCongested === true),
    print: (line) => output.add(line),
    deliver(local) {
      if (output.hasPending) void output.flush().then(hosted!.wake);
      forwarder?.take(local, hosted!.wake);
    },
  };
  try {
    await runHosted(graph, { signal, logger: cliLogger, http: httpOption({ ...flags, httpQueries: undefined }) }, host);
  } finally {
    await Promise.all([output.end(), forwarder?.end()]);
  }
  const findings = hosted && !output.closed.aborted ? diagnose(hosted.run.context.progress.overview()) : [];
  for (const { level, message } of findings) if (level === 'warning') cliLogger.warn(message);
}

function paused(feeds: Feeds, isCongested: () => boolean): Feeds {
  const pump: Feeds['pump'] = (isWanted) => !isCongested() && feeds.pump(isWanted);
  return Object.assign(Object.create(feeds) as Feeds, { pump });
}

/** Copies what a local run writes to the real topics, one transaction at a time. */
class TopicForwarder {
  private writing: Promise<void> | undefined;
  private failure: { readonly error: unknown } | undefined;

  private constructor(
    private readonly writer: TopicWriter,
    private readonly topics: ReadonlyMap<string, TopicBatches>,
  ) {}

  static async open(log: Log, graph: Graph, { replicationFactor }: WorkerFlags): Promise<TopicForwarder> {
    const topics = await setUpUserTopics(log, graph, replicationFactor, { ...userTopics(graph), sources: [] });
    const batches = new Map([...topics].map(([name, found]) => [name, new TopicBatches(found)]));
    return new TopicForwarder(new TopicWriter(log, graph.name), batches);
  }

  get isCongested(): boolean {
    return this.bytes > CONGESTED_BYTES;
  }

  take(local: LocalCluster, wake: () => void): void {
    if (this.failure) throw this.failure.error;
    const now = Date.now();
    for (const [topic, batches] of this.topics) {
      local.readNew(topic, (cursor) => {
        const timestamp = batches.accepts(cursor.timestamp, now) ? cursor.timestamp : now;
        batches.add(
          { key: cursor.key(), value: cursor.value(), headers: readHeaders(cursor.headers()), timestamp },
          now,
        );
      });
    }
    if (this.bytes > 0) this.writing ??= this.writeAll(wake);
  }

  async end(): Promise<void> {
    await this.writing;
    if (this.failure) throw this.failure.error;
  }

  private get bytes(): number {
    return [...this.topics.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  private async writeAll(wake: () => void): Promise<void> {
    try {
      for (; this.bytes > 0; wake())
        await this.writer.commit([...this.topics.values()].flatMap((batches) => batches.take()));
    } catch (error) {
      this.failure = { error };
      wake();
    }
    this.writing = undefined;
  }
}
