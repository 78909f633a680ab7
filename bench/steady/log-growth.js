const { closeSync, fstatSync, openSync, readdirSync } = require('node:fs');
const { join } = require('node:path');

const SCAN_MS = 500;

function unlessGone(read) {
  try {
    return read();
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

/**
 * Counts the bytes that a broker appends to its logs from now on, markers and batch headers included. Each segment is
 * opened while it is the active one and kept open, so its full size can still be read after compaction has replaced it
 * or a purge has deleted it.
 */
class LogGrowth {
  #directory;
  #ignored;
  #segments = [];
  /** The name of each partition's newest segment. Names sort by their first offset. */
  #newest = new Map();
  #timer;

  constructor(directory, ignoredTopics) {
    this.#directory = directory;
    // The controller writes to its own log twice a second, whatever the clients do.
    this.#ignored = new Set([...ignoredTopics, '__cluster_metadata']);
    this.#scan({ isFirst: true });
    this.#timer = setInterval(() => this.#scan({ isFirst: false }), SCAN_MS).unref();
  }

  /** The bytes appended so far to each topic that has grown. */
  byTopic() {
    this.#scan({ isFirst: false });
    const bytes = {};
    for (const { topic, file, from } of this.#segments) {
      const added = fstatSync(file).size - from;
      if (added > 0) bytes[topic] = (bytes[topic] ?? 0) + added;
    }
    return bytes;
  }

  close() {
    clearInterval(this.#timer);
    for (const { file } of this.#segments.splice(0)) closeSync(file);
  }

  #scan({ isFirst }) {
    for (const partition of readdirSync(this.#directory)) {
      const topic = /^(.+)-\d+$/.exec(partition)?.[1];
      if (topic === undefined || this.#ignored.has(topic)) continue;
      const folder = join(this.#directory, partition);
      const newest = this.#newest.get(partition) ?? '';
      const names = (unlessGone(() => readdirSync(folder)) ?? []).filter(
        (name) => name.endsWith('.log') && name > newest,
      );
      for (const name of names.sort().slice(isFirst ? -1 : 0)) {
        const file = unlessGone(() => openSync(join(folder, name)));
        if (file === undefined) continue;
        this.#segments.push({ topic, file, from: isFirst ? fstatSync(file).size : 0 });
        this.#newest.set(partition, name);
      }
    }
  }
}

module.exports = { LogGrowth };
