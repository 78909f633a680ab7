import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Topology } from 'tidemark';
import { joinAs } from '../../../contract/group-contract';
import { eventTopic, everythingJob, rowTopic, someEvents } from '../../../support/runs/savepoint-job';
import { SavedRun } from './support';

const events = someEvents(60, 1);

function counting({ name = 'job', operator = 'count', parallelism = 2, keyOf = ({ key }) => key, options = {} } = {}) {
  const app = new Topology(name, { parallelism });
  app
    .source(eventTopic('left'))
    .map(({ key }) => ({ key, count: 1 }))
    .keyBy(keyOf, options)
    .reduce(operator, (a, b) => ({ key: a.key, count: a.count + b.count }))
    .map(({ key, count }) => `${key} ${count}`)
    .to(rowTopic('out'));
  return app;
}

/** Half of the events are counted, and the others wait in the shuffle if there is one. */
async function saved(app = counting()) {
  const run = await new SavedRun(app, 2).start();
  run.send(events.slice(0, 30), 'left');
  await run.settle();
  run.send(events.slice(30), 'left');
  run.isFrozen = ({ scope }) => scope.stage.operators.length > 0;
  await run.settle();
  await run.save();
  return run;
}

async function expectRefusal(run: SavedRun, attempt: () => Promise<unknown>, message: RegExp) {
  const before = await run.contents();
  await expect(attempt()).rejects.toThrow(message);
  expect(await run.contents()).toEqual(before);
}

const counts = events
  .map(({ key }, at) => `${key} ${events.slice(0, at + 1).filter((e) => e.key === key).length}`)
  .sort();

test('a file that is altered, cut short, longer or newer is refused before anything is written', async () => {
  const run = await saved();
  const whole = readFileSync(run.path);
  const refused = (bytes, message) => {
    writeFileSync(run.path, bytes);
    return expectRefusal(run, () => run.restore(counting({ name: 'other' })), message);
  };
  for (let at = 0; at < whole.length; at += at < 30 ? 1 : 97) {
    await refused(
      whole.map((byte, index) => (index === at ? byte ^ 1 : byte)),
      /is damaged|not a savepoint|no valid format/,
    );
    await refused(whole.subarray(0, at), /is damaged|not a savepoint/);
  }
  await refused(Buffer.concat([whole, Buffer.of(0)]), /bytes follow its end/);
  await refused(Buffer.from(whole).fill(2, 19, 20), /format version 2.*Upgrade Tidemark/);
});

test('state of several blocks and transactions comes back whole', async () => {
  const big = events.map((event) => ({ ...event, padding: 'x'.repeat(event.id === 58 ? 900_000 : 200_000) }));
  const [plain, run] = [new SavedRun(everythingJob('job', 2), 2), new SavedRun(everythingJob('job', 2), 2)];
  for (const each of [plain, run]) (await each.start()).send(big);
  await run.settle();
  await run.save();
  expect(readFileSync(run.path).length).toBeGreaterThan(5 << 20);
  await run.resume(everythingJob('job', 3));
  expect(await run.allRows()).toEqual(await plain.allRows());
}, 60_000);

test('a running job is neither saved nor replaced, and a stopped one is replaced only on request', async () => {
  const run = await saved();
  const { membership } = await joinAs(run.log, 'job', 'worker');
  await expectRefusal(run, () => run.save(), /running on 1 worker\./);
  await expectRefusal(run, () => run.restore(counting()), /running on 1 worker\./);
  await membership.leave();
  await expectRefusal(run, () => run.restore(counting(), { replace: false }), /already exists.*--replace/);
  await expectRefusal(run, () => run.save('other'), /'other' has never run/);
  const { incarnation } = run.run.context.job.manifest;
  await run.resume(counting());
  expect(run.run.context.job.manifest.incarnation).not.toBe(incarnation);
});

test('a savepoint fences the tasks, and fails if they start again, leaving the earlier file', async () => {
  const run = await saved();
  run.isFrozen = () => false;
  await expect(run.round()).rejects.toThrow();
  const earlier = readFileSync(run.path);
  const fetch = run.log.fetch.bind(run.log);
  run.log.fetch = async (from, options) => {
    if (from.topic.includes('shuffle')) await (await run.start()).settle();
    return fetch(from, options);
  };
  await expect(run.save()).rejects.toThrow(/was started while it was being saved/);
  expect(readdirSync(dirname(run.path))).toEqual(['job.savepoint']);
  expect(readFileSync(run.path)).toEqual(earlier);
});

test.each(['job', 'other'])('a restore as %j that is cut at any call can be run again', async (name) => {
  let halfDone = 0;
  for (let calls = 0, finished = false; !finished; calls++) {
    const run = await saved();
    const app = counting({ name, parallelism: 3 });
    const log = run.local.cluster.connect();
    let left = calls;
    const cutting = (target, methods) => {
      for (const method of methods) {
        const call = target[method].bind(target);
        target[method] = (...args) => (left-- > 0 ? call(...args) : Promise.reject(new Error('cut')));
      }
      return target;
    };
    const fence = cutting(log, ['createTopics', 'deleteTopics', 'fence']).fence;
    log.fence = async (id) => cutting(await fence(id), ['write', 'commit']);
    finished = await run.restore(app, {}, log).then(
      () => true,
      (error) => (expect(error.message).toBe('cut'), false),
    );
    const isHalfDone = await saveFailure(run, name);
    if (isHalfDone) {
      halfDone++;
      await expect(run.start(app)).rejects.toThrow(/only partly restored/);
    }
    await run.resume(app, { replace: !isHalfDone });
    expect(await run.allRows()).toEqual(counts);
  }
  expect(halfDone).toBeGreaterThan(4);
});

async function saveFailure(run: SavedRun, name: string): Promise<boolean> {
  const file = readFileSync(run.path);
  const error = await run.save(name).catch((thrown) => thrown);
  writeFileSync(run.path, file);
  return /only partly restored/.test(error.message);
}

test('state with no operator to go to is given up only by dropState', async () => {
  const run = await saved();
  const renamed = counting({ operator: 'total' });
  await expectRefusal(run, () => run.restore(renamed), /'count' was removed or renamed.*dropState: \['count'\]/);
  await run.resume(renamed, { dropState: ['count'] });
  expect(run.logger.lines.warn).toEqual([expect.stringMatching(/gives up the state of operator 'count'/)]);
  run.send([events[0]], 'left');
  expect((await run.allRows()).filter((row) => row === `${events[0].key} 1`)).toHaveLength(2);
});

test('rows whose shuffle is gone, or whose selector fails, stop the restore', async () => {
  const run = await saved();
  const merged = counting({ options: { alreadyPartitioned: true } });
  await expectRefusal(run, () => run.restore(merged), /'job-shuffle-count'.*lose the 30 records/);
  const failing = counting({ keyOf: (row) => row['absent'].key });
  await expectRefusal(run, () => run.restore(failing), /shuffle 'job-shuffle-count' cannot be restored/);
});

test('unread records from before a topic grew need a shuffle', async () => {
  const direct = counting({ options: { alreadyPartitioned: true } });
  const run = await saved(direct);
  await run.grow('left', 3);
  await expectRefusal(run, () => run.restore(direct), /from 2 to 3 partitions.*Remove alreadyPartitioned/);
  await run.resume(counting());
  expect(await run.allRows()).toEqual(counts);
});
