import { logClosed } from '../../../base/log/log-errors';
import { type Request, ResponseReader } from '../protocol/wire';
import { type Address, showAddress } from './address';
import type { Timeouts } from './client-config';
import { classify, ConnectionFault, BrokerCodeError, unsupportedBroker } from './faults';
import type { BrokerCalls, Channel, ChannelFactory } from './kafkajs-internals';

/** The most that a broker's throttling can add to a time-out, in ms. Beyond it, failing is more useful than waiting. */
const MAX_THROTTLE = 30_000;

/** A connection to one broker, on which every call has a time-out. Its first fault destroys it for good. */
export class Connection {
  /** Whether the connection still takes new calls. */
  usable = true;
  /** How many calls are under way. */
  load = 0;
  private readonly opened: Promise<Channel>;
  private readonly underWay = new Set<(error: Error) => void>();
  private channel: Channel | undefined;
  private fault: Error | undefined;
  private throttledUntil = 0;

  constructor(
    createChannel: ChannelFactory,
    private readonly address: Address,
    private readonly timeouts: Timeouts,
    private readonly onFault: () => void,
  ) {
    this.opened = this.guard(timeouts.open, this.open(createChannel));
    this.opened.catch((error: Error) => this.destroy(error));
  }

  /** Sends a request that we encode ourselves. */
  send<Response>({ api, body, holdTime = 0, read }: Request<Response>): Promise<Response> {
    const throttle = Math.max(Math.ceil(this.throttledUntil - performance.now()), 0);
    return this.use(throttle + holdTime, async (channel) => {
      if (!channel.supports(api)) throw unsupportedBroker(this.address, `the ${api.name} request`);
      const reader = new ResponseReader(await channel.send(api, body));
      const response = reader.explained(
        read,
        () => `the ${api.name} response of ${showAddress(this.address)}`,
        'Check that this is a Kafka broker, and any proxy on the way to it.',
      );
      if (reader.throttleTime > 0)
        this.throttledUntil = performance.now() + Math.min(reader.throttleTime, MAX_THROTTLE);
      return response;
    });
  }

  /**
   * Makes a call of kafkajs's own, which the broker may hold for `holdTime` ms. An error code rejects as a
   * `BrokerCodeError`.
   */
  call<Response>(action: (broker: BrokerCalls) => Promise<Response>, holdTime = 0): Promise<Response> {
    return this.use(holdTime, (channel) => action(channel.calls));
  }

  close(): void {
    this.destroy(logClosed());
  }

  private async open(createChannel: ChannelFactory): Promise<Channel> {
    const channel = await createChannel(this.address);
    if (this.fault) throw this.fault;
    this.channel = channel;
    await channel.open(() => {
      this.usable = false;
      // A last response, such as a refused login, says more than the closing does: let it through first.
      setImmediate(() => this.destroy(new ConnectionFault(this.address, 'the broker closed the connection')));
    });
    return channel;
  }

  private async use<Response>(holdTime: number, action: (channel: Channel) => Promise<Response>): Promise<Response> {
    this.load++;
    try {
      const channel = await this.opened;
      if (this.fault) throw this.fault;
      return await this.guard(holdTime + this.timeouts.request, action(channel));
    } finally {
      this.load--;
    }
  }

  /** Waits for `work`. A time-out, or any failure but a broker's error code, destroys the connection. */
  private guard<Result>(timeout: number, work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.underWay.delete(fail);
      };
      const fail = (error: Error): void => {
        finish();
        reject(error);
      };
      const giveUp = (): void => {
        if (this.underWay.has(fail)) this.destroy(new ConnectionFault(this.address, `no answer within ${timeout} ms`));
      };
      // Wait a little longer. After this process stalls, timers run before sockets are read, and the answer may be
      // there.
      const timer = setTimeout(() => setTimeout(giveUp, 20).unref(), timeout);
      this.underWay.add(fail);
      work.then(
        (result) => {
          finish();
          resolve(result);
        },
        (thrown: unknown) => {
          const error = classify(thrown, this.address);
          if (!(error instanceof BrokerCodeError)) this.destroy(error);
          fail(error);
        },
      );
    });
  }

  private destroy(fault: Error): void {
    if (this.fault) return;
    this.fault = fault;
    this.usable = false;
    if (fault instanceof ConnectionFault && this.underWay.size > 0) this.onFault();
    for (const fail of this.underWay) fail(fault);
    this.channel?.destroy();
  }
}
