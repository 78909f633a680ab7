import { connect } from 'node:net';
import type { ISocketFactory } from 'kafkajs';

export const Api = {
  Produce: 0,
  Fetch: 1,
  Heartbeat: 12,
  AddPartitionsToTxn: 24,
  AddOffsetsToTxn: 25,
  EndTxn: 26,
  TxnOffsetCommit: 28,
};

/** Stands between one client and its brokers: it counts requests, holds them back, or refuses them in Kafka's place. */
export class RequestGate {
  /** For the `kafka` option. Held requests do not time out. */
  readonly kafka = { socketFactory: ((target) => this.connect(target)) as ISocketFactory, requestTimeout: 600_000 };
  /** Error codes for the next requests of a kind. It suits those whose response is only a code, such as EndTxn. */
  readonly refusals = new Map<number, number[]>();
  /** The bytes of all responses. */
  received = 0;
  private readonly counts = new Map<number, number>();
  private readonly held: (() => void)[] = [];
  private holds: (api: number) => boolean = () => false;

  count(api: number): number {
    return this.counts.get(api) ?? 0;
  }

  get holding(): number {
    return this.held.length;
  }

  /** By default, requests of every kind. */
  hold(only?: number): void {
    this.holds = (api) => only === undefined || api === only;
  }

  release(): void {
    this.holds = () => false;
    for (const send of this.held.splice(0)) send();
  }

  private connect({ host, port, onConnect }) {
    const socket = connect({ host, port }, onConnect);
    socket.on('data', ({ length }) => (this.received += length));
    const send = socket.write.bind(socket);
    socket.write = (request: Buffer) => {
      const api = request.readInt16BE(4);
      this.counts.set(api, this.count(api) + 1);
      const code = this.refusals.get(api)?.shift();
      if (code !== undefined) setImmediate(() => socket.emit('data', refusal(request, code)));
      else if (this.holds(api)) this.held.push(() => send(request));
      else send(request);
      return true;
    };
    return socket;
  }
}

/** Length, correlation id, throttle time, error code. */
function refusal(request: Buffer, code: number): Buffer {
  const response = Buffer.alloc(14);
  response.writeInt32BE(10, 0);
  request.copy(response, 4, 8, 12);
  response.writeInt16BE(code, 12);
  return response;
}
