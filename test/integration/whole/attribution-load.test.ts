import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { avro, topic } from 'tidemark';
import schemas from '../../../bench/schemas';
import { projectRoot } from '../../support/cli';
import { brokers, describeKafka, testWithKcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { boundsOf, kcatValues, sharedAdmin, sharedLog } from '../../support/servers/topics';
import { groupLag, spawnWorker } from '../../support/runs/worker-harness';

const VIEWS = 700_000;
const prefix = uniqueName('load');
const views = topic(`${prefix}-pv`, { value: avro(schemas.view) });
const orders = topic(`${prefix}-orders`, { value: avro(schemas.order) });
const line = ({ orderId, userId }, { url }) => `${orderId} ${userId} ${url}`;

/** Loads the topics, and joins what kcat finds in them in the plainest way. */
async function load(): Promise<string[]> {
  const env = { ...process.env, KAFKA_BROKERS: brokers[0] };
  const script = join(projectRoot, 'bench/load.js');
  const { stdout } = await promisify(execFile)(process.execPath, [script, prefix, String(VIEWS)], { env });
  const ordersOf = new Map();
  for (const order of await kcatValues(orders))
    ordersOf.set(order.userId, [...(ordersOf.get(order.userId) ?? []), order]);
  const rows = [];
  for (const view of await kcatValues(views))
    for (const order of ordersOf.get(view.userId) ?? [])
      if (view.timestamp <= order.timestamp && view.timestamp >= order.timestamp - 600_000)
        rows.push(line(order, view));
  expect(rows.length).toBe(Number(stdout));
  expect(rows.length).toBeGreaterThan(100_000);
  return rows.sort();
}

/**
 * However fast the machine is, both workers take part and a kill lands midway: a worker crawls until the file `go` is
 * in its folder, and one with FREEZE_AFTER stops dead at that row.
 */
function appFolder(name: string, alreadyPartitioned: boolean): string {
  const app = `
    const { existsSync, writeSync } = require('node:fs');
    const { attributionJob } = require(${JSON.stringify(join(projectRoot, 'bench/attribution-job.js'))});
    const block = (millis) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis);
    const freezeAfter = Number(process.env.FREEZE_AFTER);
    let rows = 0;
    let go = false;
    const keyOf = (row) => {
      if (++rows === 1) writeSync(1, 'joining');
      if (!(go ||= existsSync('go'))) block(2);
      if (rows === freezeAfter) writeSync(1, 'frozen'), block(Infinity);
      return row.userId;
    };
    module.exports = attributionJob({ ...${JSON.stringify({ name, prefix, alreadyPartitioned })}, keyOf });`;
  return tempFolder({ 'app.js': app });
}

describeKafka('two worker processes on 700,000 page views', () => {
  let expected: Promise<string[]> | undefined;
  const made = [prefix];

  afterAll(async () => {
    const topics = await (await sharedAdmin()).listTopics();
    await (await sharedLog()).deleteTopics(topics.filter((name) => made.some((start) => name.startsWith(start))));
  });

  async function startTwo(alreadyPartitioned: boolean, firstEnv = {}) {
    await (expected ??= load());
    const name = uniqueName('attribution');
    made.push(name);
    const cwd = appFolder(name, alreadyPartitioned);
    const start = (env = {}) => spawnWorker('app.js', ['--session-timeout', '6s'], { cwd, env });
    const workers = [start(firstEnv), start()];
    await Promise.all(workers.map((worker) => worker.printed('joining')));
    writeFileSync(join(cwd, 'go'), '');
    return { name, start, workers, out: topic(`${name}-out`, { value: avro(schemas.attribution) }) };
  }

  async function finishAndCheck({ name, out }, first, second) {
    await Promise.all([first, second].map((worker) => worker.printed('this worker has tasks')));
    const shuffles = (await (await sharedAdmin()).listTopics()).filter((each) => each.startsWith(`${name}-shuffle`));
    for (const input of [views.name, orders.name, ...shuffles])
      await waitFor(`${input} to be committed`, async () => (await groupLag(name, input)) === 0, 120_000);
    const results = await Promise.all([first.kill('SIGTERM'), second.kill('SIGINT')]);
    expect(results).toMatchObject([{ status: 0 }, { status: 0 }]);

    const rows = (await kcatValues(out)).map((row) => line(row, row)).sort();
    const wanted = await expected;
    expect(rows.length).toBe(wanted.length);
    expect(rows.find((row, index) => row !== wanted[index])).toBeUndefined();
    return shuffles;
  }

  describe.each([
    ['through a shuffle', false],
    ['with alreadyPartitioned', true],
  ])('%s', (_, alreadyPartitioned) => {
    testWithKcat('give each row once', async () => {
      const job = await startTwo(alreadyPartitioned);
      const shuffles = await finishAndCheck(job, job.workers[0], job.workers[1]);
      expect(shuffles).toHaveLength(alreadyPartitioned ? 0 : 2);
    });

    testWithKcat('give each row once when one is killed midway and started again', async () => {
      const job = await startTwo(alreadyPartitioned, { FREEZE_AFTER: '30000' });
      const [victim, survivor] = job.workers;
      await victim.printed('frozen');
      expect(await victim.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
      const written = (await boundsOf(job.out.name)).reduce((sum, { end }) => sum + end, 0);
      expect(written).toBeGreaterThan(0);
      expect(written).toBeLessThan((await expected).length);
      await finishAndCheck(job, survivor, job.start());
    });
  });
});
