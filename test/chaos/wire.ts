// The little of Kafka's protocol that the run needs to aim its faults, with none of the product's code.
import { once } from 'node:events';
import { type Socket, connect } from 'node:net';
import { API_KEYS } from '../contract/tapped-sockets';

export interface RequestHead {
  readonly key: number;
  readonly version: number;
  readonly correlationId: number;
  readonly clientId: string;
  /** Only of TxnOffsetCommit and EndTxn. */
  readonly transactionalId?: string;
}

export interface Place {
  readonly topic: string;
  readonly partition: number;
}

/** From this version on, TxnOffsetCommit and EndTxn have tagged fields and compact strings. */
const FLEXIBLE = 3;

/** Calls `handle` with each whole request or reply, its size included. */
export function onFrames(socket: Socket, handle: (frame: Buffer) => void): void {
  let pending: Buffer = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    pending = pending.length === 0 ? chunk : Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE(0)) {
      const size = 4 + pending.readInt32BE(0);
      handle(pending.subarray(0, size));
      pending = pending.subarray(size);
    }
  });
}

export function headOf(request: Buffer): RequestHead {
  const [key, version] = [request.readInt16BE(4), request.readInt16BE(6)];
  const body = 14 + Math.max(request.readInt16BE(12), 0);
  const head = { key, version, correlationId: request.readInt32BE(8), clientId: request.toString('utf8', 14, body) };
  if (key !== API_KEYS.TxnOffsetCommit && key !== API_KEYS.EndTxn) return head;
  // The id comes first. The run's ids are so short that a compact length takes one byte, after the header's empty tags.
  const length = version >= FLEXIBLE ? request[body + 1] - 1 : request.readInt16BE(body);
  return { ...head, transactionalId: request.toString('utf8', body + 2, body + 2 + length) };
}

/** A reply's error code, or that of one of its partitions. It is 0 for kinds of request that are not read here. */
export function errorCodeOf({ key, version }: RequestHead, reply: Buffer): number {
  // After the size and the correlation id, these two have a throttle time and an error code.
  if (key === API_KEYS.Heartbeat) return reply.readInt16BE(12);
  if (key === API_KEYS.EndTxn) return reply.readInt16BE(version >= FLEXIBLE ? 13 : 12);
  // This has a count of topics, a name, a count of partitions, an index and the first partition's error code.
  if (key === API_KEYS.Produce) return reply.readInt16BE(22 + reply.readInt16BE(12));
  if (key !== API_KEYS.TxnOffsetCommit) return 0;
  // This ends with the last partition's code, and in later versions with three empty lists of tags.
  if (version < FLEXIBLE) return reply.readInt16BE(reply.length - 2);
  const hasTopics = reply[13] > 1;
  return hasTopics ? reply.readInt16BE(reply.length - 5) : 0;
}

/** Where this one broker says that a partition ends. Only a broker that believes that it leads gives an answer. */
export async function endAccordingTo(address: string, { topic, partition }: Place): Promise<number | undefined> {
  const int = (bytes: number, value: number) => {
    const field = Buffer.alloc(bytes);
    field.writeIntBE(value, 0, bytes);
    return field;
  };
  const [none, latest] = [-1, Buffer.alloc(8, 0xff)];
  const request = Buffer.concat([
    ...[int(2, API_KEYS.ListOffsets), int(2, 1), int(4, 0), int(2, none)], // version 1, correlation id, client id
    ...[int(4, none), int(4, 1), int(2, topic.length), Buffer.from(topic)], // replica id, one topic
    ...[int(4, 1), int(4, partition), latest],
  ]);
  const [host, port] = address.split(':');
  const socket = connect({ host, port: Number(port) });
  try {
    onFrames(socket, (frame) => socket.emit('frame', frame));
    socket.write(Buffer.concat([int(4, request.length), request]));
    const [reply] = await once(socket, 'frame');
    // It ends with an error code, a timestamp and the offset.
    return reply.readInt16BE(reply.length - 18) === 0 ? Number(reply.readBigInt64BE(reply.length - 8)) : undefined;
  } finally {
    socket.destroy();
  }
}
