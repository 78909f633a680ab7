import type { Socket } from 'node:net';
import { API_KEYS, type ApiName } from '../contract/tapped-sockets';
import { Relays, type Route } from './relays';
import { type RequestHead, errorCodeOf, headOf, onFrames } from './wire';

/** `cut` passes half of a reply and closes. `drop` passes none and closes. `swallow` passes none and stays open. */
export type Damage = 'cut' | 'drop' | 'swallow';

/** A request and the reply to it. `clientId` is the worker's name. */
export interface Exchange extends RequestHead {
  readonly nodeId: number;
  readonly request: Buffer;
  readonly errorCode: number;
}

export interface Trap {
  readonly damage?: Damage;
  /** Says whether to spring. It is called before any of the reply is passed on. */
  readonly takes?: (exchange: Exchange) => boolean;
}

/** A TCP proxy before each broker. It knows Kafka's framing, so it can spoil a reply once the broker has acted. */
export class Proxies {
  /** By node id − 1. */
  routes: Route[] = [];
  private readonly relays = new Relays();
  private readonly traps = new Set<Trap & { key: number; sprung: (exchange: Exchange) => void }>();
  private readonly records = new Set<{ keys: number[]; exchanges: Exchange[] }>();

  async listen(count: number): Promise<void> {
    this.routes = await this.relays.listen(count, (...link) => this.relay(...link));
  }

  /**
   * Waits for the next reply to `api`, and does it the damage if any. Refusals are let by: such a request has changed
   * nothing, and its broker may not be the coordinator.
   */
  nextReply(api: ApiName, trap: Trap = {}): Promise<Exchange> {
    return new Promise((sprung) => this.traps.add({ ...trap, key: API_KEYS[api], sprung }));
  }

  /** Collects the exchanges of these kinds until `stop`, which gives them. */
  record(...apis: ApiName[]): { stop(): Exchange[] } {
    const record = { keys: apis.map((api) => API_KEYS[api]), exchanges: [] };
    this.records.add(record);
    return { stop: () => (this.records.delete(record), record.exchanges) };
  }

  close(): void {
    this.relays.close();
  }

  private relay(client: Socket, broker: Socket, nodeId: number): void {
    const asked = new Map<number, Buffer>();
    let spoiled = false;
    onFrames(client, (request) => {
      asked.set(request.readInt32BE(8), request);
      broker.write(request);
    });
    onFrames(broker, (reply) => {
      if (spoiled || !client.writable) return;
      const request = asked.get(reply.readInt32BE(4));
      const head = headOf(request);
      asked.delete(head.correlationId);
      const damage = this.inspect({ ...head, nodeId, request, errorCode: errorCodeOf(head, reply) });
      spoiled = damage !== undefined;
      if (!spoiled) client.write(reply);
      else if (damage === 'cut') client.end(reply.subarray(0, reply.length >> 1));
      else if (damage === 'drop') client.resetAndDestroy();
    });
  }

  private inspect(exchange: Exchange): Damage | undefined {
    for (const { keys, exchanges } of this.records) if (keys.includes(exchange.key)) exchanges.push(exchange);
    if (exchange.errorCode !== 0) return undefined;
    for (const trap of this.traps) {
      if (trap.key !== exchange.key || trap.takes?.(exchange) === false) continue;
      this.traps.delete(trap);
      trap.sprung(exchange);
      return trap.damage;
    }
    return undefined;
  }
}
