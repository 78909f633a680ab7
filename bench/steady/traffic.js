const { setTimeout: sleep } = require('node:timers/promises');
const { BatchWriter, murmur2, produceBatches } = require('../wire');
const { PAGES, PER_SECOND, TICK_MS, USERS } = require('./shape');

/**
 * Sends page views as a service would: one request every few milliseconds, with each view stamped as it is sent and
 * placed by the hash of its user. It never waits for the broker. Every call draws the same users and pages.
 */
async function sendViews({ broker, topic, partitions, onSent, isOver }) {
  let seed = 1;
  const random = (n) => (seed = (seed * 48271) % 2147483647) % n;
  const writer = new BatchWriter();
  const batchOf = (views) => {
    Object.assign(writer, { pos: 61, count: 0 });
    for (const view of views) {
      const value = Buffer.from(JSON.stringify(view));
      writer.add(view.user, value, value.length, view.time);
    }
    return Buffer.from(writer.seal());
  };
  let failure;
  let lastRequest;
  for (let sent = 0, start = Date.now(); !isOver() && !failure;) {
    await sleep(TICK_MS);
    const time = Date.now();
    const due = Math.min(((time - start) * PER_SECOND) / 1000, sent + PER_SECOND);
    const byPartition = new Map();
    for (; sent < due; sent++) {
      const view = { user: `user-${random(USERS)}`, page: `page-${random(PAGES)}`, time };
      const partition = murmur2(Buffer.from(view.user)) % partitions;
      if (!byPartition.has(partition)) byPartition.set(partition, []);
      byPartition.get(partition).push(view);
      onSent(view);
    }
    const batches = [...byPartition].map(([partition, views]) => [partition, batchOf(views)]);
    if (batches.length > 0)
      lastRequest = produceBatches(broker, null, topic, batches).catch((error) => (failure = error));
  }
  await lastRequest;
  if (failure) throw failure;
}

module.exports = { sendViews };
