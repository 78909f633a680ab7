import { logClosed } from '../../../base/log/log-errors';
import { type Request, ResponseReader } from '../protocol/wire';
import { type Address, showAddress } from './address';
import type { Timeouts } from './client-config';
import { classify, ConnectionFault, Refusal, unsupportedBroker } from './faults';
import type { BrokerCalls, Channel, Dial } from './kafkajs-internals';

/** Beyond this, a time-out tells the caller more than waiting does. */
const MAX_THROTTLE = 30_000;

/** A connection to one broker on which every call ends in time. Its first fault destroys it for good. */
export class Connection {
  /** False from the moment that it takes no new calls. */
  usable = true;
  /** How many calls are under way. */
  load = 0;
  private readonly opened: Promise<Channel>;
  private readonly underWay = new Set<(error: Error) => void>();
  private channel: Channel | undefined;
  private fault: Error | undefined;
  private throttledUntil = 0;

  constructor(
    dial: Dial,
    private readonly address: Address,
    private readonly timeouts: Timeouts,
    private readonly onFault: () => void,
  ) {
    this.opened = this.guard(timeouts.open, this.open(dial));
    this.opened.catch((error: Error) => this.destroy(error));
  }

  /** For the requests that we encode ourselves. */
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

  /** For kafkajs's own calls. An error code rejects as a `Refusal`. The broker may hold the call for `holdTime` ms. */
  call<Response>(action: (broker: BrokerCalls) => Promise<Response>, holdTime = 0): Promise<Response> {
    return this.use(holdTime, (channel) => action(channel.calls));
  }

  close(): void {
    this.destroy(logClosed());
  }

  private async open(dial: Dial): Promise<Channel> {
    const channel = await dial(this.address);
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
      // After a stall of this process, timers run before the sockets are read, and the answer may be there.
      const timer = setTimeout(() => setTimeout(giveUp, 20).unref(), timeout);
      this.underWay.add(fail);
      work.then(
        (result) => {
          finish();
          resolve(result);
        },
        (thrown: unknown) => {
          const error = classify(thrown, this.address);
          if (!(error instanceof Refusal)) this.destroy(error);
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
