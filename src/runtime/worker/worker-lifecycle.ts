import { TidemarkError, messageOf } from '../../base/basics/errors';
import type { Log } from '../../base/log/log';
import type { Graph } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import type { OpenBackend, StateBackend } from '../../engine/state/changelog/backend';
import { memoryState } from '../../engine/state/changelog/memory-backend';
import { TaskManager, type RunSettings } from './group/task-manager';
import { type JobSettings, setUpJob } from './setup/job-setup';
import { OutageRetrier } from './outage-retrier';
import { prepareToWrite } from './setup/prepare-serdes';
import type { QueryService } from './queries/query-service';
import { type WorkerStatus, workerStatus } from './status';
import type { RunContext } from './tasks/task-runner';

type State = WorkerStatus['state'];

const NEXT_STATES: Record<State, readonly State[]> = {
  created: ['starting', 'stopping'],
  starting: ['running', 'stopping'],
  running: ['stopping'],
  stopping: ['stopped', 'failed'],
  stopped: [],
  failed: [],
};

/**
 * A part of a worker, such as its HTTP server, that starts before the job and stops after it. `stop` is called even if
 * `start` never was.
 */
export interface WorkerService {
  start?(): void | Promise<void>;
  stop(): void | Promise<void>;
}

/**
 * Takes a worker through its states. It starts the services, opens the state backend and the log (Kafka, or one in
 * memory), sets the job up and joins the group. A stop or a failure closes all of them.
 */
export class WorkerLifecycle {
  /** Resolves when a stop is asked for, by the user or by a failure. */
  private readonly stopping: Promise<unknown>;
  /** Settles when the shutdown is complete. */
  private readonly ended: Promise<void>;
  /** True once someone has asked for `done`, and so will hear of a failure. Otherwise a failure is logged. */
  private isDoneAwaited = false;
  state: State = 'created';
  private readonly stopAsked = new AbortController();
  private failure: { readonly error: unknown } | undefined;
  private log: Log | undefined;
  private backend: Promise<OpenBackend> | undefined;
  /** Retries during the job's setup. The task manager has a retrier of its own for later. */
  private setupRetrier: OutageRetrier | undefined;
  private taskManager: TaskManager | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly openLog: (signal: AbortSignal) => Promise<Log>,
    private readonly settings: RunSettings & JobSettings & { readonly state?: StateBackend },
    private readonly services: readonly WorkerService[] = [],
  ) {
    const embedded = userTopics(graph).sources.find(({ feed }) => feed !== undefined);
    if (embedded !== undefined) {
      throw new TidemarkError(
        `Source '${embedded.name}' reads from within the process, which a worker cannot replay. Run the job with runLocal, or read a topic.`,
      );
    }
    this.stopping = new Promise((resolve) => this.stopAsked.signal.addEventListener('abort', resolve));
    this.ended = this.stopping.then(() => this.shutDown());
    // `start` and `done` report a failure. It must not also end the process as an unhandled rejection.
    this.ended.catch(() => {});
  }

  /** Resolves after a clean stop, and rejects with the cause of a failure. */
  get done(): Promise<void> {
    this.isDoneAwaited = true;
    return this.ended;
  }

  get queryService(): QueryService | undefined {
    return this.taskManager?.queryService;
  }

  /** What the worker's tasks share. It is undefined until the job has been set up. */
  get context(): RunContext | undefined {
    return this.taskManager?.context;
  }

  /** The error message of the outage that the worker is waiting out, if there is one. */
  get outage(): string | undefined {
    return (this.taskManager?.context.outages ?? this.setupRetrier)?.cause;
  }

  async start(): Promise<void> {
    if (this.state !== 'created') throw new TidemarkError('A worker can be started only once. Make a new one.');
    this.moveTo('starting');
    await Promise.race([this.startUp().catch(this.failStartUp), this.stopping]);
    if (this.stopAsked.signal.aborted) await this.done;
  }

  async stop(): Promise<void> {
    this.askToStop();
    await this.ended.catch(() => {});
  }

  status(): WorkerStatus {
    return this.taskManager?.status(this.state) ?? workerStatus(this.graph.name, this.state);
  }

  private async startUp(): Promise<void> {
    const { graph, settings } = this;
    const { signal } = this.stopAsked;
    const { state = memoryState(), logger, clock } = settings;
    for (const service of this.services) {
      await service.start?.();
      signal.throwIfAborted();
    }
    const backend = await (this.backend = state.open({ job: graph.name, logger, clock }));
    signal.throwIfAborted();
    const log = await this.openLog(signal);
    if (signal.aborted) return log.close();
    this.log = log;
    const outages = (this.setupRetrier = new OutageRetrier(clock, logger));
    const job = await outages.retry(() => setUpJob(log, graph, settings), signal);
    for (const { topic } of userTopics(graph).sinks) await outages.retry(() => prepareToWrite(topic), signal);
    signal.throwIfAborted();
    this.taskManager = new TaskManager(log, backend, job, settings, this.failWorker);
    await this.taskManager.join();
    if (!signal.aborted) this.moveTo('running');
  }

  /**
   * Records an error from starting. An error after a stop was asked for is only a result of that stop, and is ignored.
   */
  private readonly failStartUp = (error: unknown): void => {
    if (!this.stopAsked.signal.aborted) this.failWorker(error);
  };

  /** Stops the worker with an error. The first error is the one reported. */
  private readonly failWorker = (error: unknown): void => {
    this.failure ??= { error };
    this.askToStop();
  };

  private askToStop(): void {
    if (this.stopAsked.signal.aborted) return;
    this.moveTo('stopping');
    this.stopAsked.abort();
  }

  private async shutDown(): Promise<void> {
    await this.taskManager?.stop().catch(this.failWorker);
    const { failure } = this;
    await this.log?.close();
    await this.backend?.then((backend) => backend.close()).catch(() => {});
    for (const service of this.services) await service.stop();
    this.moveTo(failure ? 'failed' : 'stopped');
    if (failure === undefined) return;
    if (!this.isDoneAwaited)
      this.settings.logger.error(`Job '${this.graph.name}' has failed. ${messageOf(failure.error)}`);
    throw failure.error;
  }

  private moveTo(state: State): void {
    if (!NEXT_STATES[this.state].includes(state)) throw new Error(`A worker cannot go from ${this.state} to ${state}.`);
    this.state = state;
  }
}
