import type { Clock } from '../../../base/basics/clock';
import type { FetchOptions } from '../../../base/log/log';

/** The longest time between two rounds while records flow, however rarely the worker commits. */
const LONGEST_PERIOD = 100;
/** How long the broker may hold a poll, and for how long instead once there has been a long silence. */
const MAX_WAIT = 500;
const SILENT_MAX_WAIT = 1000;
const LONG_SILENCE = 5000;
const AT_ONCE: FetchOptions = { wait: false };

/** Makes one fetch, and resolves with whether it brought records to process. */
type Poll = (options: FetchOptions) => Promise<boolean>;

/**
 * Decides when a worker's caught-up partitions are fetched, which is all together, in rounds. Output can be read only
 * once it is committed, so under steady traffic one round just before each commit loses no time. When traffic is
 * sparse, a round is a long poll, which the first record ends.
 */
export class FetchPacer {
  private readonly period: number;
  private queued: Poll[] = [];
  /** How many fetches the broker may be holding. Another long poll would have to queue behind them. */
  private longPolls = 0;
  private isSteady = false;
  private isStopped = false;
  private roundAt = -Infinity;
  /** When a round last brought records, and which round that was. */
  private recordsAt = -Infinity;
  private roundWithRecords = 0;
  private rounds = 0;
  private timer: { readonly at: number; readonly cancel: () => void } | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly commitInterval: number,
  ) {
    this.period = Math.min(commitInterval, LONGEST_PERIOD);
  }

  /** Makes the fetch in the next round. */
  inNextRound(poll: Poll): Promise<void> {
    return new Promise((resolve, reject) => {
      this.queued.push((options) =>
        poll(options).then(
          (hasRecords) => (resolve(), hasRecords),
          (error: Error) => (reject(error), false),
        ),
      );
      this.schedule();
    });
  }

  /** Starts a round for a commit. Resolves once it has brought what there is, but waits for no slow partition. */
  async beforeCommit(): Promise<void> {
    if (this.clock.now() - this.roundAt < this.period / 4) return;
    const fetched = this.startRound();
    if (fetched === undefined) return;
    let cancel = (): void => {};
    await Promise.race([
      fetched,
      new Promise<void>((resolve) => (cancel = this.clock.after(this.period / 2, resolve))),
    ]);
    cancel();
  }

  /** Leaves no timer running. The fetches that are queued are never made. */
  stop(): void {
    this.timer?.cancel();
    this.isStopped = true;
  }

  private get mayPollLong(): boolean {
    return !this.isSteady && this.longPolls === 0;
  }

  /** Sets the timer that starts a round if no commit does. */
  private schedule(): void {
    const { clock, period } = this;
    if (this.queued.length === 0 || this.isStopped) return;
    const now = clock.now();
    // Where commits are frequent enough to start the rounds, the timer must leave them the time to.
    const pause = this.commitInterval > period ? period : 1.5 * period;
    const at = this.mayPollLong
      ? Math.min(now + period, Math.max(this.roundAt, this.recordsAt) + period / 2)
      : Math.min(now, this.roundAt) + pause;
    if (this.timer !== undefined && this.timer.at <= at) return;
    this.timer?.cancel();
    this.timer = { at, cancel: clock.after(Math.max(at - now, 0), () => void this.startRound()) };
  }

  /** Returns a promise for the round's end, unless it is a long poll. */
  private startRound(): Promise<void> | undefined {
    this.timer?.cancel();
    this.timer = undefined;
    if (this.queued.length === 0 || this.isStopped) return undefined;
    const polls = this.queued;
    const round = ++this.rounds;
    const isLong = this.mayPollLong;
    this.queued = [];
    this.roundAt = this.clock.now();
    const maxWait = this.roundAt - this.recordsAt > LONG_SILENCE ? SILENT_MAX_WAIT : MAX_WAIT;
    const options = isLong ? { wait: true, maxWait } : AT_ONCE;
    if (isLong) this.longPolls = polls.length;
    const fetches = polls.map(async (poll) => {
      if (await poll(options)) this.noteRecords(round);
      if (isLong && --this.longPolls === 0) this.schedule();
    });
    if (isLong) return undefined;
    return Promise.all(fetches).then(() => {
      if (this.roundWithRecords >= round) return;
      this.isSteady = false;
      this.schedule();
    });
  }

  private noteRecords(round: number): void {
    if (round === this.roundWithRecords) return;
    const now = this.clock.now();
    this.isSteady = now - this.recordsAt <= 2 * this.period;
    this.recordsAt = now;
    this.roundWithRecords = round;
  }
}
