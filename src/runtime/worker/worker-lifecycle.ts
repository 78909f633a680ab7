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

/** Something that starts before a worker's job does, and stops after it, also if it never started. */
export interface WorkerService {
  start?(): void | Promise<void>;
  stop(): void | Promise<void>;
}

/** A worker from start to stop, on any log. */
export class WorkerLifecycle {
  private readonly stopping: Promise<unknown>;
  private readonly ended: Promise<void>;
  /** Whether a caller will hear of a failure. If none will, it is logged. */
  private isWatched = false;
  state: State = 'created';
  private readonly stopAsked = new AbortController();
  private failure: { readonly error: unknown } | undefined;
  private log: Log | undefined;
  private backend: Promise<OpenBackend> | undefined;
  private setUpOutages: OutageRetrier | undefined;
  private run: TaskManager | undefined;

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
    // A failed start is reported by `start`, and must not also end the process for want of a listener here.
    this.ended.catch(() => {});
  }

  /** Resolves after a clean stop, and rejects with the cause of a failure. */
  get done(): Promise<void> {
    this.isWatched = true;
    return this.ended;
  }

  get queryService(): QueryService | undefined {
    return this.run?.queryService;
  }

  /** Once the job has been set up. */
  get context(): RunContext | undefined {
    return this.run?.context;
  }

  get outage(): string | undefined {
    return (this.run?.context.outages ?? this.setUpOutages)?.cause;
  }

  async start(): Promise<void> {
    if (this.state !== 'created') throw new TidemarkError('A worker can be started only once. Make a new one.');
    this.moveTo('starting');
    await Promise.race([this.startUp().catch(this.fail), this.stopping]);
    if (this.stopAsked.signal.aborted) await this.done;
  }

  async stop(): Promise<void> {
    this.askToStop();
    await this.ended.catch(() => {});
  }

  status(): WorkerStatus {
    return this.run?.status(this.state) ?? workerStatus(this.graph.name, this.state);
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
    const outages = (this.setUpOutages = new OutageRetrier(clock, logger));
    const job = await outages.rideOut(() => setUpJob(log, graph, settings), signal);
    for (const { topic } of userTopics(graph).sinks) await outages.rideOut(() => prepareToWrite(topic), signal);
    signal.throwIfAborted();
    this.run = new TaskManager(log, backend, job, settings, this.failRunning);
    await this.run.join();
    if (!signal.aborted) this.moveTo('running');
  }

  /** What goes wrong in starting, once a stop has been asked for, is only a result of that. */
  private readonly fail = (error: unknown): void => {
    if (!this.stopAsked.signal.aborted) this.failRunning(error);
  };

  private readonly failRunning = (error: unknown): void => {
    this.failure ??= { error };
    this.askToStop();
  };

  private askToStop(): void {
    if (this.stopAsked.signal.aborted) return;
    this.moveTo('stopping');
    this.stopAsked.abort();
  }

  private async shutDown(): Promise<void> {
    await this.run?.stop().catch(this.failRunning);
    const { failure } = this;
    await this.log?.close();
    await this.backend?.then((backend) => backend.close()).catch(() => {});
    for (const service of this.services) await service.stop();
    this.moveTo(failure ? 'failed' : 'stopped');
    if (failure === undefined) return;
    if (!this.isWatched) this.settings.logger.error(`Job '${this.graph.name}' has failed. ${messageOf(failure.error)}`);
    throw failure.error;
  }

  private moveTo(state: State): void {
    if (!NEXT_STATES[this.state].includes(state)) throw new Error(`A worker cannot go from ${this.state} to ${state}.`);
    this.state = state;
  }
}
