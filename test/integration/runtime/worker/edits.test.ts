import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Topology, Watermarks, Windows, avro, bytes, json, topic, valueState } from 'tidemark';
import { BatchWriter } from '../../../../src/base/log/batch-writer';
import { runCli } from '../../../support/cli';
import { describeKafka, testWithKcat, uniqueName } from '../../../support/servers/kafka';
import { tempFolder } from '../../../support/temp-folder';
import { createTopic, kcatRecords, kcatValues, produce, sharedLog } from '../../../support/servers/topics';
import {
  drained,
  failureOf,
  groupLag,
  spawnWorker,
  startWorker,
  stopWorkers,
  tasksSpread,
  whileRunning,
} from '../../../support/runs/worker-harness';

const KEYS = ['a', 'b', 'c', 'd', 'e', 'f'];
const watermarks = Watermarks.monotonous().withTimestampAssigner(({ n }) => n);
const range = (length: number, from = 0) => Array.from({ length }, (_, index) => from + index);
const byKey = (stream, alreadyPartitioned = false) => stream.keyBy(({ key }) => key, { alreadyPartitioned });
const ofKey = (rows, key: string) => rows.filter((row) => row.key === key);

/** Adds the number of the key's rows so far, under the operator's name. */
function counted(keyed, name: string) {
  const count = valueState<number>('count');
  return keyed.process(name, (row, ctx) => {
    ctx.state(count).update((ctx.state(count).value() ?? 0) + 1);
    ctx.emit({ ...row, [name]: ctx.state(count).value() });
  });
}

/** A job's topics, and traffic in which round n has one record for each key. */
async function deployment() {
  const [input, out] = [await createTopic('in', { partitions: 2 }), await createTopic('out', { partitions: 2 })];
  const [name, side] = [uniqueName('edit'), await createTopic('side')];
  const job = {
    name,
    out,
    side,
    rounds: 0,
    version(build) {
      const app = new Topology(name);
      build(app.source(input, { watermarks })).to(out, { key: ({ key }) => key });
      return app;
    },
    async send() {
      const n = job.rounds++;
      await produce(
        input,
        KEYS.map((key) => ({ key, value: { key, n } })),
      );
    },
    /** Starts the new version beside the old worker, with records flowing before, during and after the handover. */
    async rollOut(old, app: Topology, dropState: string[] = []) {
      let isFlowing = true;
      const traffic = (async () => {
        while (isFlowing) await job.send().then(() => sleep(5));
      })();
      const flowed = (workers) => {
        const goal = job.rounds + 30;
        return whileRunning(workers, 'more traffic', () => job.rounds >= goal);
      };
      let worker;
      try {
        await flowed([old]);
        worker = await startWorker(app, { dropState });
        await whileRunning([worker], 'the old worker to stop', () => old.status().state === 'failed');
        await flowed([worker]);
      } finally {
        isFlowing = false;
        await traffic;
      }
      await drained([worker]);
      await expect(old.done).rejects.toThrow(/A newer version of job/);
      return worker;
    },
    async start(app: Topology) {
      const worker = await startWorker(app);
      for (let count = 0; count < 3; count++) await job.send();
      await drained([worker]);
      return worker;
    },
  };
  return job;
}

/** The field is missing before the edit, and then counts from 1 with no gap. */
function expectCountsFromEdit(rows, field: string) {
  const first = rows.findIndex((row) => field in row);
  expect(first).toBeGreaterThanOrEqual(3);
  expect(rows.slice(first).map((row) => row[field])).toEqual(range(rows.length - first, 1));
}

describeKafka('a rolling deploy under traffic', () => {
  testWithKcat('with a stateless step added shares the tasks, and keeps state', async () => {
    const job = await deployment();
    const old = await job.start(job.version((rows) => counted(byKey(rows), 'total')));
    const edited = job.version((rows) => counted(byKey(rows.map((row) => ({ ...row, edited: true }))), 'total'));
    const [worker] = await Promise.all([startWorker(edited), job.send()]);
    await whileRunning([old, worker], 'both versions to write', async () => {
      await job.send();
      const latest = (await kcatRecords(job.out)).filter(({ value }) => value.n > job.rounds - 4);
      return new Set(latest.map(({ value }) => value.edited)).size === 2;
    });
    await Promise.all([stopWorkers(old), job.send()]);
    await tasksSpread([worker], 4);
    await job.send();
    await drained([worker]);
    await stopWorkers(worker);
    const rows = await kcatValues(job.out);
    for (const key of KEYS) {
      expect(ofKey(rows, key).map(({ n, total }) => [n, total])).toEqual(range(job.rounds).map((n) => [n, n + 1]));
      expect(ofKey(rows, key).at(-1).edited).toBe(true);
    }
  });

  const additions: [string, (rows) => unknown][] = [
    ['at the end', (rows) => counted(byKey(counted(byKey(rows), 'total')), 'added')],
    ['in the middle, behind a shuffle', (rows) => counted(byKey(counted(byKey(rows), 'added')), 'total')],
    ["in the middle, in the source's stage", (rows) => counted(byKey(counted(byKey(rows, true), 'added')), 'total')],
  ];

  for (const [where, edit] of additions)
    testWithKcat(`with an operator added ${where} keeps state, order and event time`, async () => {
      const job = await deployment();
      const withWindows = (build) =>
        job.version((rows) => {
          const counts = build(rows);
          byKey(counts)
            .window(Windows.tumbling(5))
            .apply('windows', (key, { start }, events) => ({ key, start, size: events.length }))
            .to(job.side);
          return counts;
        });
      const old = await job.start(withWindows((rows) => counted(byKey(rows), 'total')));
      await stopWorkers(await job.rollOut(old, withWindows(edit)));
      const [rows, windows] = await Promise.all([kcatValues(job.out), kcatValues(job.side)]);
      for (const key of KEYS) {
        const byRound = ofKey(rows, key).sort((a, b) => a.n - b.n);
        expect(byRound.map(({ n, total }) => [n, total])).toEqual(range(job.rounds).map((n) => [n, n + 1]));
        expectCountsFromEdit(byRound, 'added');
        const closed = range(Math.floor((job.rounds - 1) / 5));
        expect(ofKey(windows, key)).toEqual(closed.map((index) => ({ key, start: index * 5, size: 5 })));
      }
    });

  const counter = (name: string) => (keyed) => counted(keyed, name);
  const windows = (size: number) => (keyed) => keyed.window(Windows.tumbling(size)).reduce('extra', (first) => first);

  const losses = [
    ['an operator renamed', counter('extra'), counter('renamed'), /operator 'extra' was removed or renamed/],
    ['an operator removed', counter('extra'), undefined, /operator 'extra' was removed or renamed/],
    ["a window's size changed", windows(1e6), windows(2e6), /operator 'extra' changed its .*1000000.* to .*2000000/],
  ] as const;

  for (const [what, before, after, complaint] of losses)
    testWithKcat(`with ${what} is refused, until dropState gives up that state alone`, async () => {
      const job = await deployment();
      const withExtra = (extra) =>
        job.version((rows) => {
          const counts = counted(byKey(rows), 'total');
          extra?.(byKey(counts, true)).to(job.side);
          return counts;
        });
      const old = await job.start(withExtra(before));
      const { message } = await failureOf(withExtra(after));
      expect(message).toMatch(complaint);
      expect(message).toContain("dropState: ['extra']");
      expect(old.status().tasks).toHaveLength(4);

      const [manifest] = await kcatValues(topic(`${job.name}-manifest`, { value: json() }));
      const idOf = (name: string) => manifest.stages[1].members.find((member) => member.name === name).id;
      const entriesOf = async (name: string) => {
        const records = await kcatRecords(topic(`${job.name}-changelog-2`, { key: bytes(), value: bytes() }));
        const owned = records.filter(({ key }) => key[2] === idOf(name));
        const latest = new Map(
          owned.map(({ partition, key, value }) => [`${partition} ${key.toString('hex')}`, value]),
        );
        return [...latest.values()].filter((value) => value !== null).length;
      };
      await whileRunning([old], 'the state to be readable', async () => (await entriesOf('extra')) === KEYS.length);

      const worker = await job.rollOut(old, withExtra(after), ['extra']);
      await stopWorkers(worker);
      expect(worker.lines.warn.join()).toContain("gives up the state of operator 'extra'");
      const rows = await kcatValues(job.out);
      for (const key of KEYS)
        expect(ofKey(rows, key).map(({ n, total }) => [n, total])).toEqual(range(job.rounds).map((n) => [n, n + 1]));
      expect([await entriesOf('extra'), await entriesOf('total')]).toEqual([0, KEYS.length]);
    });
});

describeKafka('a version that was replaced', () => {
  testWithKcat('stops, changes nothing when it starts again, and can be rolled back to', async () => {
    const [input, out, name] = [await createTopic('in'), await createTopic('out'), uniqueName('back')];
    const version = (size: number) => {
      const app = new Topology(name);
      byKey(app.source(input, { watermarks })).window(Windows.tumbling(size)).count('w').to(out);
      return app;
    };
    const send = (times: number[]) =>
      produce(
        input,
        times.map((n) => ({ value: { key: 'a', n } })),
      );
    const dropState = ['w'];
    const first = await startWorker(version(100), { dropState });
    await drained([first]);
    const second = await startWorker(version(200), { dropState });
    await expect(first.done).rejects.toThrow(/A newer version of job .* has taken over/);
    await send(range(10));
    await drained([second]);

    const { message } = await failureOf(version(100), { dropState });
    const { revision } = JSON.parse((await runCli(['status', name, '--json'])).stdout);
    expect(message).toMatch(RegExp(`outdated.*rollBackFrom: '${revision}'`));
    await send([10, 200]);
    await drained([second]);
    expect(await kcatValues(out)).toEqual([11]);

    const third = await startWorker(version(100), { dropState, rollBackFrom: revision });
    await expect(second.done).rejects.toThrow(/has taken over/);
    await send([300, 301, 400]);
    await drained([third]);
    expect(await kcatValues(out)).toEqual([11, 2]);
  });

  test('ends its supervisor, which starts no worker again, until --roll-back-from', async () => {
    const [input, name] = [await createTopic('in', { partitions: 2 }), uniqueName('supervised')];
    const file = join(tempFolder(), 'app.js');
    writeFileSync(
      file,
      `const { Topology, json, topic } = require('tidemark');
      const app = new Topology('${name}');
      app.source(topic('${input.name}', { value: json() })).print();
      module.exports = app;`,
    );
    const old = spawnWorker(file, ['--workers', '2']);
    await old.printed('this worker has tasks');
    const edited = new Topology(name);
    counted(byKey(edited.source(input)), 'total').forEach(() => {});
    const worker = await startWorker(edited);
    const { status, stderr } = await old.exited;
    expect(status).toBe(1);
    expect(stderr).toMatch(/outdated/);
    expect(stderr).not.toMatch(/starts again in/);

    const [, revision] = /revision (\S+)/.exec((await runCli(['status', name])).stdout);
    await spawnWorker(file, ['--roll-back-from', revision, '--drop-state', 'total']).printed('this worker has tasks');
    await expect(worker.done).rejects.toThrow(/has taken over/);
  });
});

describeKafka('an Avro field added while a join and its shuffle hold old records', () => {
  const orders = (name: string, ...added) => {
    const fields = [{ name: 'key', type: 'string' }, { name: 'n', type: 'int' }, ...added];
    return topic(name, { value: avro({ type: 'record', name: 'Order', fields }) });
  };
  const region = { name: 'region', type: 'string' };

  testWithKcat('is named in an error if it has no default, and otherwise takes it', async () => {
    const [{ name }, clicks, out] = await Promise.all(['orders', 'clicks', 'out'].map((prefix) => createTopic(prefix)));
    const job = uniqueName('avro');
    const version = (input) => {
      const app = new Topology(job);
      byKey(app.source(input, { watermarks }))
        .intervalJoin(byKey(app.source(clicks, { watermarks })))
        .between(-1e6, 1e6)
        .apply('join', (order) => order)
        .to(out);
      return app;
    };
    const order = (key: string, more = {}) => [{ value: { key, n: 1, ...more } }];
    let old = await startWorker(version(orders(name)));
    await produce(orders(name), order('in the join'));
    await drained([old]);

    // An open transaction keeps the join from reading on, so the next order stays in the shuffle.
    const [log, shuffle] = [await sharedLog(), `${job}-shuffle-join.left`];
    const batch = new BatchWriter(1000);
    batch.add(Date.now(), null, 0, Buffer.from('x'), 1);
    await (await log.fence(`${job}-blocker`)).write([{ topic: shuffle, partition: 0, batches: batch.take() }]);
    await produce(orders(name), order('in the shuffle'));
    await whileRunning([old], 'the order to be shuffled', async () => (await groupLag(job, name)) === 0);

    const edited = orders(name, { ...region, default: 'eu' });
    await stopWorkers(old);
    const { message } = await failureOf(version(orders(name, region)));
    expect(message).toMatch(new RegExp(`source '${name}'.*\\.region.*no default`));
    old = await startWorker(version(orders(name)));

    const worker = await startWorker(version(edited));
    await tasksSpread([old, worker], 3);
    await stopWorkers(old);
    await tasksSpread([worker], 3);
    await log.fence(`${job}-blocker`);
    await produce(edited, order('new', { region: 'us' }));
    await produce(
      clicks,
      ['in the join', 'in the shuffle', 'new'].flatMap((key) => order(key)),
    );
    await drained([worker]);
    await stopWorkers(worker);
    expect((await kcatValues(out)).map(({ key, region }) => `${key}: ${region}`).sort()).toEqual([
      'in the join: eu',
      'in the shuffle: eu',
      'new: us',
    ]);
  });
});
