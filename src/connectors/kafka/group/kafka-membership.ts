import { pause, systemClock } from '../../../base/basics/clock';
import { UnavailableError } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import { Confirmations } from '../../../base/log/confirmations';
import type { GroupOptions, Membership } from '../../../base/log/log';
import { logClosed } from '../../../base/log/log-errors';
import type { ClusterAccess } from '../cluster-access';
import { TransientFault } from '../network/faults';
import { type Network, RetryTimeout } from '../network/network';
import { GroupSession, RejoinRequired } from './group-session';

const MAX_HEARTBEAT_INTERVAL = 300;
const BACKOFF = 100;
const LEAVE_TIMEOUT = 1000;

/** Keeps one member in its group: joins, sends heartbeats and joins again, through any outage. */
export class KafkaMembership implements Membership {
  private readonly network: Network;
  private readonly session: GroupSession;
  private readonly confirmations: Confirmations;
  private readonly running: Promise<void>;
  private leaving: Promise<void> | undefined;
  /** Aborting this cuts short the pause before the next heartbeat. */
  private heartbeatPause = new AbortController();
  private inGeneration = false;
  private mustRejoin = false;
  private everJoined = false;

  constructor(
    cluster: ClusterAccess,
    private readonly options: GroupOptions,
    private readonly logger: Logger,
  ) {
    this.network = cluster.network;
    this.session = new GroupSession(cluster, options);
    this.confirmations = new Confirmations(options);
    this.network.closed.addEventListener('abort', this.onClosed);
    this.running = this.run();
  }

  confirm(): Promise<void> {
    const confirmed = this.confirmations.request();
    this.heartbeatPause.abort();
    return confirmed;
  }

  rejoin(): void {
    this.mustRejoin = true;
    this.heartbeatPause.abort();
  }

  leave(): Promise<void> {
    this.confirmations.left();
    this.heartbeatPause.abort();
    return (this.leaving ??= this.leaveGroup());
  }

  private async run(): Promise<void> {
    try {
      while (!this.confirmations.ended) await this.stepThroughFaults();
    } catch (error) {
      if (this.confirmations.ended) return;
      this.leaving ??= this.leaveGroup();
      this.confirmations.failed(error);
    }
  }

  private async stepThroughFaults(): Promise<void> {
    const { groupId } = this.options;
    for (let since: number | undefined; !this.confirmations.ended;) {
      try {
        return await this.step();
      } catch (error) {
        if (error instanceof RejoinRequired) {
          this.logger.debug(`Joining group '${groupId}' (${error.message}).`);
          // A coordinator that is loading may give this answer again and again.
          if (!this.inGeneration) await pause(systemClock, BACKOFF / 10, this.network.closed);
          this.inGeneration = false;
          return;
        }
        if (!(error instanceof TransientFault)) throw error;
        if (since === undefined)
          this.logger.debug(`Looking for the coordinator of group '${groupId}' (${error.message}).`);
        since ??= performance.now();
        if (!this.everJoined && performance.now() - since > RetryTimeout.long) {
          throw new UnavailableError(`Cannot join group '${groupId}' for now (${error.message}).`);
        }
        await pause(systemClock, BACKOFF, this.network.closed);
      }
    }
  }

  private async step(): Promise<void> {
    const { confirmations, session } = this;
    if (!this.inGeneration || this.mustRejoin) {
      this.inGeneration = this.mustRejoin = false;
      const [assignment, generation] = await session.join(() => confirmations.ended);
      this.inGeneration = this.everJoined = true;
      confirmations.assigned(assignment, generation);
    } else {
      await session.heartbeat();
    }
    if (confirmations.waiting) {
      const { asked } = confirmations;
      await session.verify();
      confirmations.confirm(asked);
    }
    if (confirmations.waiting || confirmations.ended || this.mustRejoin) return;
    this.heartbeatPause = new AbortController();
    await pause(
      systemClock,
      Math.min(MAX_HEARTBEAT_INTERVAL, this.options.sessionTimeout / 3),
      this.heartbeatPause.signal,
    );
  }

  /** Tries to tell the coordinator that the member is leaving. If that fails, the member's session expires instead. */
  private async leaveGroup(): Promise<void> {
    this.network.closed.removeEventListener('abort', this.onClosed);
    const timeout = new AbortController();
    await Promise.race([this.session.memberIdSettled, pause(systemClock, LEAVE_TIMEOUT, timeout.signal)]);
    timeout.abort();
    this.session.disconnect();
    try {
      await this.running;
      await this.network.retrying(`leave group '${this.options.groupId}'`, LEAVE_TIMEOUT, () => this.session.leave());
    } catch (error) {
      this.logger.debug(`Left group '${this.options.groupId}' unannounced: ${(error as Error).message}`);
    } finally {
      this.session.disconnect();
    }
  }

  private readonly onClosed = (): void => {
    this.confirmations.closed(logClosed());
    this.heartbeatPause.abort();
  };
}
