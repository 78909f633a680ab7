// Runs inside a Tidemark worker: counts its Kafka requests, and can profile it.
const { writeFileSync } = require('node:fs');
const { Session } = require('node:inspector/promises');
const { Socket } = require('node:net');
const { createInterface } = require('node:readline');

const API_NAMES = {
  0: 'Produce',
  1: 'Fetch',
  2: 'ListOffsets',
  3: 'Metadata',
  8: 'OffsetCommit',
  12: 'Heartbeat',
  21: 'DeleteRecords',
  22: 'InitProducerId',
  24: 'AddPartitionsToTxn',
  25: 'AddOffsetsToTxn',
  26: 'EndTxn',
  28: 'TxnOffsetCommit',
};
/** A request starts with its size in four bytes, and its API key in two. */
const HEAD_BYTES = 6;

/** Gives a function to call with all that is written to one connection, in any pieces. It adds to `counts`. */
function requestCounter(counts) {
  const head = Buffer.alloc(HEAD_BYTES);
  let [filled, at] = [0, 0];
  return (bytes) => {
    while (at < bytes.length) {
      head[filled++] = bytes[at++];
      if (filled < HEAD_BYTES) continue;
      const key = head.readInt16BE(4);
      const name = API_NAMES[key] ?? `API ${key}`;
      counts[name] = (counts[name] ?? 0) + 1;
      at += head.readUInt32BE(0) - 2;
      filled = 0;
    }
    at -= bytes.length;
  };
}

/** Counts at the sockets, so that the figures mean the same for every build. */
function countRequests() {
  const counts = {};
  const counters = new WeakMap();
  const { write } = Socket.prototype;
  Socket.prototype.write = function (bytes, ...rest) {
    // Standard output and error are sockets too, but have no port.
    if (!counters.has(this)) counters.set(this, this.remotePort ? requestCounter(counts) : undefined);
    counters.get(this)?.(bytes);
    return write.call(this, bytes, ...rest);
  };
  return counts;
}

/** Answers each line of standard input with the counts so far. The lines `begin` and `end` bound the profile. */
async function answerQuestions({ profile }) {
  const requests = countRequests();
  const session = new Session();
  for await (const line of createInterface({ input: process.stdin })) {
    if (profile && line === 'begin') {
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.start');
    }
    if (profile && line === 'end')
      writeFileSync(profile, JSON.stringify((await session.post('Profiler.stop')).profile));
    console.log(JSON.stringify({ requests, dropped: 0 }));
  }
}

module.exports = { answerQuestions, requestCounter };
