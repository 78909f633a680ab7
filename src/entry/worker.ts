import { type Topology, graphOf } from '../api/topology';
import { systemClock } from '../base/basics/clock';
import { type Duration, positiveMillis } from '../base/basics/duration';
import { TidemarkError } from '../base/basics/errors';
import { type Logger, stderrLogger } from '../base/basics/logger';
import { show } from '../base/basics/show';
import { checkCount, checkMethods, checkOptions } from '../base/basics/user-function';
import { dashboardRoutes } from '../monitoring/dashboard/dashboard-routes';
import { type HttpOptions, checkHttp } from '../monitoring/http/http-options';
import { HttpServer } from '../monitoring/http/http-server';
import { monitorRoutes } from '../monitoring/http/monitor-routes';
import { QueryClient } from '../monitoring/http/query-client';
import { queryRoute } from '../monitoring/http/query-route';
import { type KafkaConfig, openKafkaLog } from '../connectors/kafka/kafka-log';
import type { Compression } from '../base/log/compression';
import type { Graph } from '../engine/plan/graph';
import { isRevision } from '../engine/plan/history';
import { userTopics } from '../engine/plan/user-topics';
import type { Key } from '../base/serde/keys/keys';
import { type StateBackend, checkBackend } from '../engine/state/changelog/backend';
import type { KeyedStateDescriptor } from '../engine/state/handles/descriptors';
import type { QueryResult } from '../engine/state/handles/key-snapshot';
import { MemoryWatch } from '../runtime/worker/memory-watch';
import { Queries, type QueryOptions } from '../runtime/worker/queries/query';
import type { WorkerStatus } from '../runtime/worker/status';
import { type WorkerService, WorkerLifecycle } from '../runtime/worker/worker-lifecycle';
import { checkKafkaConfig } from './kafka-config';
import { printLine } from './print';

/** The options of `new Worker`. */
export interface WorkerOptions {
  /** kafkajs's own configuration, TLS and SASL included. */
  readonly kafka: KafkaConfig;
  /** How often the worker commits, and so how soon its output can be read. `'100ms'` by default. */
  readonly commitInterval?: Duration;
  /** How long a silent worker keeps its tasks. `'10s'` by default. */
  readonly sessionTimeout?: Duration;
  /** Where state is kept: `memoryState()` by default. It may differ between workers, and change between runs. */
  readonly state?: StateBackend;
  /** A server for probes, Prometheus metrics, the dashboard and other workers' queries. None by default. */
  readonly http?: HttpOptions;
  /** The replication factor of the topics that the job creates. By default, the broker's. */
  readonly replicationFactor?: number;
  /** The compression of all that the job writes. By default only small batches of its internal topics get `'lz4'`. */
  readonly compression?: Compression;
  /** By default, lines on standard error: text on a terminal, and JSON elsewhere. */
  readonly logger?: Logger;
  /**
   * The operators and sources whose old state may be discarded, where an edit has made it unusable. A name that stays in
   * the list allows one drop. `'name@revision'` allows another, from that revision of the job alone.
   */
  readonly dropState?: readonly string[];
  /** Lets an earlier version of the job replace this revision, as `tidemark status` shows it, and no other. */
  readonly rollBackFrom?: string;
  /** The sources that go on, with a warning, where retention has deleted records that they had not read. */
  readonly skipDeleted?: readonly string[];
}

const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const OPTIONS = [
  'kafka',
  'commitInterval',
  'sessionTimeout',
  'state',
  'http',
  'replicationFactor',
  'compression',
  'logger',
  'dropState',
  'rollBackFrom',
  'skipDeleted',
];

/**
 * Runs a share of a job on Kafka, exactly-once. Start more workers with the same job to scale out.
 *
 * @example
 * const worker = new Worker(app, { kafka: { brokers: ['localhost:9092'] } });
 * await worker.start();
 * await worker.done;
 */
export class Worker {
  private readonly lifecycle: WorkerLifecycle;
  private readonly server: HttpServer | undefined;
  private readonly queries: Queries;

  /** Checks the options. Nothing connects before `start`. */
  constructor(app: Topology, options: WorkerOptions) {
    const graph = graphOf(app, 'Worker');
    checkOptions(options, 'Worker', OPTIONS);
    const kafka = checkKafkaConfig(options?.kafka, 'Worker');
    const { replicationFactor, compression, logger = stderrLogger(), dropState = [] } = options;
    if (replicationFactor !== undefined) checkCount(replicationFactor, 'replicationFactor');
    if (compression !== undefined && !COMPRESSIONS.includes(compression)) {
      throw new TidemarkError(`compression must be one of ${COMPRESSIONS.join(', ')}, but it is ${show(compression)}.`);
    }
    if (!Array.isArray(options.dropState ?? []))
      throw new TidemarkError(`dropState must be an array of names, but it is ${show(dropState)}.`);
    const http = checkHttp(options.http);
    const routes = http ? [...monitorRoutes(() => this.lifecycle), ...dashboardRoutes()] : [];
    if (http?.queries) routes.push(queryRoute(graph.name, () => this.lifecycle.queryService));
    const server = (this.server = http && new HttpServer(http, routes, logger));
    const client = new QueryClient(graph.name, http?.token);
    const services: WorkerService[] = server ? [server, client] : [client];
    if (options.state?.kind !== 'disk') services.push(new MemoryWatch(systemClock, logger, () => this.status().tasks));
    const settings = {
      clock: systemClock,
      logger: checkMethods(logger, 'the logger', ['debug', 'info', 'warn', 'error']),
      print: printLine,
      commitInterval: positiveMillis(options.commitInterval ?? '100ms', 'commitInterval'),
      sessionTimeout: positiveMillis(options.sessionTimeout ?? '10s', 'sessionTimeout'),
      state: checkBackend(options.state),
      replicationFactor,
      dropState,
      rollBackFrom: checkRollBackFrom(options.rollBackFrom),
      skipDeleted: checkSkipDeleted(options.skipDeleted ?? [], graph),
      queryAddress: () => (http?.queries ? server?.advertised : undefined),
    };
    this.lifecycle = new WorkerLifecycle(
      graph,
      (signal) => openKafkaLog(kafka, { logger, compression, signal }),
      settings,
      services,
    );
    this.queries = new Queries(graph, this.lifecycle, systemClock, client.ask);
  }

  /**
   * Resolves once the worker has stopped. Rejects with the cause if it failed. A failure that nobody awaits is logged.
   */
  get done(): Promise<void> {
    return this.lifecycle.done;
  }

  /** Checks the job, creates its internal topics and joins the group. Its tasks then restore and run. */
  start(): Promise<void> {
    return this.lifecycle.start();
  }

  /** Commits, and then leaves the group. It resolves even if the worker has failed: only `done` rejects. */
  stop(): Promise<void> {
    return this.lifecycle.stop();
  }

  /** This worker's tasks, with their positions, lag, watermarks and counters. */
  status(): WorkerStatus {
    const http = this.server?.bound;
    return { ...this.lifecycle.status(), ...(http && { http }) };
  }

  /**
   * A key's committed state in a keyed operator. If another worker has the key, that one needs `http.queries`.
   *
   * @example
   * const spent = await worker.query('running-total', total, 'user-1');
   */
  query<State>(
    operatorName: string,
    descriptor: KeyedStateDescriptor<State>,
    key: Key,
    options?: QueryOptions,
  ): Promise<QueryResult<State>> {
    return this.queries.get(operatorName, descriptor, key, options) as Promise<QueryResult<State>>;
  }
}

function checkRollBackFrom(revision: string | undefined): string | undefined {
  if (revision === undefined || isRevision(revision)) return revision;
  throw new TidemarkError(
    `rollBackFrom must be the job's revision as tidemark status shows it, such as '2-9f3a1c', but it is ${show(revision)}.`,
  );
}

function checkSkipDeleted(names: readonly string[], graph: Graph): readonly string[] {
  const sources = userTopics(graph).sources.map(({ name }) => name);
  const isList: boolean = Array.isArray(names);
  if (isList && names.every((name) => sources.includes(name))) return names;
  throw new TidemarkError(
    `skipDeleted must be an array of the job's sources (${sources.join(', ')}), but it is ${show(names)}.`,
  );
}
