import { setMaxListeners } from 'node:events';
import type { TopicRecord } from '../api/sources/topic';
import { type Topology, graphOf } from '../api/topology';
import { systemClock } from '../base/basics/clock';
import { TidemarkError } from '../base/basics/errors';
import { type Logger, stderrLogger } from '../base/basics/logger';
import { show } from '../base/basics/show';
import { checkOptions } from '../base/basics/user-function';
import { Wakeup } from '../base/basics/wakeup';
import { dashboardRoutes } from '../monitoring/dashboard/dashboard-routes';
import { type HttpOptions, checkHttp } from '../monitoring/http/http-options';
import { HttpServer } from '../monitoring/http/http-server';
import { monitorRoutes } from '../monitoring/http/monitor-routes';
import type { Monitored } from '../monitoring/http/snapshot';
import type { Graph, TopicSettings } from '../engine/plan/graph';
import { userTopics } from '../engine/plan/user-topics';
import { bytes } from '../base/serde/basic-serdes';
import { decodeRecord } from '../engine/task/inputs/record-decoder';
import { EmbeddedSources, type LocalInputs } from '../runtime/local/embedded-sources';
import { LocalCluster } from '../runtime/local/local-cluster';
import type { LocalHost } from '../runtime/local/local-host';
import { LocalLoop } from '../runtime/local/local-loop';
import { LockstepRun } from '../runtime/local/lockstep-run';
import { OutageRetrier } from '../runtime/worker/outage-retrier';
import { prepareToWrite } from '../runtime/worker/setup/prepare-serdes';
import { TIMER_DELAY } from '../runtime/worker/tasks/scheduler';
import { StallWatch } from '../runtime/worker/stall-watch';
import { type WorkerStatus, workerStatus } from '../runtime/worker/status';
import { printLine } from './print';

/** The options of `runLocal`. */
export interface RunLocalOptions {
  /** Stops the run. A stop is not the end of input, so open windows do not fire. */
  readonly signal?: AbortSignal;
  /** The records of each topic that the job reads, by the topic's name. */
  readonly inputs?: LocalInputs;
  /** Gets each record that the job writes to a topic. A dead letter's key and value are bytes. */
  readonly onOutput?: (record: TopicRecord<unknown, unknown>) => void;
  /** By default, warnings go to standard error. */
  readonly logger?: Logger;
  /** Serves a worker's probes, metrics and dashboard while the run lasts. Its address is logged as `info`. */
  readonly http?: Omit<HttpOptions, 'queries'>;
}

/**
 * Runs a job in this process, with no broker, until its input ends. Resolves with its last status.
 *
 * @example
 * const app = new Topology('words');
 * app.fromElements(['to be', 'or not']).flatMap((line) => line.split(' ')).print();
 * await runLocal(app);
 */
export async function runLocal(app: Topology, options: RunLocalOptions = {}): Promise<WorkerStatus> {
  checkRunOptions(options);
  return runHosted(graphOf(app, 'runLocal'), options);
}

/** Does the work of `runLocal`. A command may pass a `host` that supplies the input and takes the output. */
export async function runHosted(graph: Graph, options: RunLocalOptions, host?: LocalHost): Promise<WorkerStatus> {
  const http = checkHttp(options.http);
  if (http === undefined) return runGraph(graph, options, () => {}, host);
  if (http.queries) throw new TidemarkError('A local run has no other workers to answer. Leave out http.queries.');
  let monitored: Monitored = { status: () => workerStatus(graph.name, 'starting') };
  const routes = [...monitorRoutes(() => monitored), ...dashboardRoutes()];
  const server = new HttpServer(http, routes, options.logger ?? stderrLogger());
  try {
    await server.start();
    return await runGraph(graph, options, (current) => (monitored = current), host);
  } finally {
    await server.stop();
  }
}

async function runGraph(
  graph: Graph,
  options: RunLocalOptions,
  onRunning: (monitored: Monitored) => void,
  host: LocalHost | undefined,
): Promise<WorkerStatus> {
  const { signal, inputs = {}, onOutput, logger = stderrLogger('warn') } = options;
  const { sources, sinks, deadLetters } = userTopics(graph);
  const written = new Map<string, TopicSettings>([
    ...deadLetters.map((name) => [name, { name, key: bytes(), value: bytes() }] as const),
    ...sinks.map(({ topic }) => [topic.name, topic] as const),
  ]);
  checkInputs(
    sources.flatMap(({ feed, origin, topic }) => (feed || origin ? [] : [topic.name])),
    inputs,
    written,
  );

  const clock = systemClock;
  const local = new LocalCluster(graph, clock, 1);
  const wakeup = new Wakeup(clock);
  const outages = new OutageRetrier(clock, logger);
  const start = async (): Promise<LockstepRun> => {
    for (const { topic } of sources) await prepareToWrite(topic);
    const settings = { clock, logger, print: host?.print ?? printLine, timerDelay: TIMER_DELAY, wakeup };
    return LockstepRun.start(local.cluster.connect(), graph, settings);
  };
  const run = await outages.retryUnlessStopped(start, signal ?? new AbortController().signal);
  if (run === undefined) return workerStatus(graph.name, 'stopped');
  if (signal?.aborted) return (await run.close(), run.status('stopped'));
  const stopped = new AbortController();
  // Every source listens, and a job may have any number.
  setMaxListeners(0, stopped.signal);
  const stop = (): void => (stopped.abort(), wakeup.call());
  signal?.addEventListener('abort', stop);
  const embedded = new EmbeddedSources(local, sources, inputs, clock, stopped.signal, wakeup.call);
  const feeds = host?.feeds({ local, run, embedded, wake: wakeup.call }) ?? embedded;
  const stalls = new StallWatch(run.context, logger);
  const deliver = (): void => {
    stalls.look(run.tasks);
    host?.deliver(local);
    if (onOutput === undefined) return;
    for (const topic of written.values()) {
      local.readNew(topic.name, (cursor, partition) =>
        onOutput(decodeRecord(topic, partition, cursor) as TopicRecord<unknown, unknown>),
      );
    }
  };

  onRunning({
    context: run.context,
    status: () => run.status(stopped.signal.aborted ? 'stopping' : 'running'),
    get outage() {
      return outages.cause ?? run.context.requests.outages.cause;
    },
  });

  try {
    await new LocalLoop({ local, run, feeds, outages, wakeup, signal: stopped.signal, deliver }).run();
    await run.close();
    return run.status('stopped');
  } finally {
    signal?.removeEventListener('abort', stop);
    stopped.abort();
    await run.abandon();
    embedded.releaseAll();
  }
}

function checkRunOptions(options: RunLocalOptions): void {
  checkOptions(options, 'runLocal', ['signal', 'inputs', 'onOutput', 'logger', 'http']);
  const { signal, onOutput, inputs = {} } = options;
  if (signal !== undefined && typeof signal?.addEventListener !== 'function')
    throw new TidemarkError(`runLocal's signal must be an AbortSignal, but it is ${show(signal)}.`);
  if (onOutput !== undefined && typeof onOutput !== 'function')
    throw new TidemarkError(`runLocal's onOutput must be a function, but it is ${show(onOutput)}.`);
  for (const [name, records] of Object.entries(inputs)) {
    if (Symbol.iterator in Object(records) || Symbol.asyncIterator in Object(records)) continue;
    throw new TidemarkError(
      `The input for topic '${name}' must be an iterable of records, but it is ${show(records)}.`,
    );
  }
}

function checkInputs(read: readonly string[], inputs: LocalInputs, written: ReadonlyMap<string, unknown>): void {
  const missing = read.find((name) => !Object.hasOwn(inputs, name) && !written.has(name));
  if (missing !== undefined) {
    throw new TidemarkError(
      `The job reads topic '${missing}', and runLocal has no broker. ` +
        `Pass its records as { inputs: { '${missing}': [{ key, value }] } }, or run the job with a Worker.`,
    );
  }
  const unread = Object.keys(inputs).find((name) => !read.includes(name));
  if (unread !== undefined)
    throw new TidemarkError(`runLocal has input for topic '${unread}', which the job does not read.`);
}
