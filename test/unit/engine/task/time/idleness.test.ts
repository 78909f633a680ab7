import { json, topic } from 'tidemark';
import { Driver, ROUTES, byKey, countJob, counted, events, idling, inOrder, job, keyIn, others } from './support';

const [a, b] = [keyIn(0), keyIn(1)];

describe.each(ROUTES)('idleness %s', (_, route) => {
  test('empty partitions hold a window open until their time-out, and then it fires once', async () => {
    const driver = new Driver(countJob(idling, route));
    await driver.at(a, [1, 2]);
    await driver.advanceClock(1999);
    await driver.at(a, [12]);
    if (!route.alreadyPartitioned) expect(driver.rows()).toEqual([]);
    await driver.advanceClock(1);
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 2 }]);
    await driver.advanceClock('1h');
    expect(driver.rows()).toEqual([]);
  });

  test("a quiet partition's window closes by the time of a partition that is active", async () => {
    const driver = new Driver(countJob(idling, route));
    await driver.at(a, [1]);
    await driver.advanceClock('1s');
    await driver.at(b, [15]);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock('1s');
    expect(driver.status().timeHeldBy).toEqual([{ topic: 'events', partition: 1, watermark: 14_999 }]);
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
  });

  test('partitions that fall silent together move to the highest time among them', async () => {
    const driver = new Driver(countJob(idling, route));
    await driver.at(a, [1]);
    await driver.at(b, [15]);
    await driver.advanceClock('2s');
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
    expect(new Set(driver.status().tasks.map(({ watermark }) => watermark))).toEqual(new Set([14_999]));
  });

  test('when all are silent, time stands still and status says why', async () => {
    const driver = new Driver(countJob(idling, route));
    await driver.at(a, [1, 2]);
    await driver.advanceClock('1d');
    expect(driver.rows()).toEqual([]);
    expect(driver.status().diagnosis).toMatch(/Every partition is idle.*stands still.*advance: true/);
    await driver.at(a, [3, 12]);
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 3 }]);
  });

  test.each([false, true])('with advance, time runs on with the wall clock (restart: %s)', async (restarts) => {
    const driver = new Driver(countJob(inOrder.withIdleness('2s', { advance: true }), route));
    await driver.at(a, [1, 2]);
    await driver.advanceClock('3s');
    if (restarts) await driver.restart();
    await driver.advanceClock(4999);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock(1);
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 2 }]);
    expect(driver.status().diagnosis).toMatch(/runs on with the wall clock/);
    await driver.at(a, [3]);
    await driver.advanceClock('1m');
    expect([driver.rows(), driver.late]).toEqual([[], 1]);
  });

  test('a partition that wakes holds time at once, so only its first records can be late', async () => {
    const driver = new Driver(countJob(idling, route));
    const second = async (now: number, lagging: boolean) => {
      await driver.at(a, [now]);
      if (lagging) await driver.at(b, [now - 30]);
      await driver.advanceClock('1s');
    };
    for (let now = 30; now < 50; now++) await second(now, true);
    for (let now = 50; now < 60; now++) await second(now, false);
    expect(driver.late).toBe(0);
    // Time stood at 60 s when b woke at 30 s, and waited there for it.
    for (let now = 60; now < 120; now++) await second(now, true);
    await driver.finish();
    expect(driver.late).toBe(30);
    const counts = driver.rows().filter(({ key }) => key === b);
    expect(counts.map(({ start, count }) => [start, count])).toEqual([0, 10, 60, 70, 80].map((at) => [at, 10]));
  });

  test('a restart neither reopens a window that idleness closed nor counts as silence', async () => {
    const driver = new Driver(countJob(idling, route));
    await driver.at(a, [1]);
    await driver.at(b, [15]);
    await driver.advanceClock('2s');
    expect(driver.rows()).toHaveLength(1);
    await driver.restart();
    expect(driver.status().tasks.filter(({ idle }) => idle)).toEqual([]);
    await driver.at(a, [2, 16]);
    await driver.at(b, [25]);
    await driver.advanceClock('2s');
    expect(driver.late).toBe(1);
    expect(driver.rows().map(({ start, count }) => [start, count])).toEqual([
      [10, 1],
      [10, 1],
    ]);
  });

  test('a join goes on while one of its topics is idle', async () => {
    const app = job((app) => {
      const [left, right] = [events, others].map((from) =>
        app.source(from, { watermarks: idling }).keyBy(byKey, route),
      );
      return left
        .intervalJoin(right)
        .between(0, '5s')
        .leftOuter()
        .apply('join', (one, other) => [one.ts, other?.ts ?? null]);
    });
    const driver = new Driver(app);
    await driver.at(a, [1]);
    await driver.advanceClock('1s');
    await driver.at(a, [20]);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock('1s');
    expect(driver.rows()).toEqual([[1000, null]]);
  });
});

describe('idleness along a chain of stages', () => {
  const asOne = (row) => ({ ...row, key: 'all' });

  test.each(ROUTES)("a quiet partition's result is on time for a second window, the first %s", async (_, route) => {
    const app = job((app) => counted(counted(app.source(events, { watermarks: idling }), route).map(asOne), {}, 'all'));
    const driver = new Driver(app);
    await driver.at(a, [1]);
    await driver.advanceClock('1s');
    await driver.at(b, [100]);
    await driver.advanceClock('1s');
    expect([driver.rows(), driver.late]).toEqual([[{ key: 'all', start: 0, count: 1 }], 0]);
  });

  test('idleness crosses two shuffles, also after a restart', async () => {
    const app = job((app) => {
      const quiet = app.source(events, { watermarks: idling }).rebalance('spread');
      return counted(quiet.union(app.source(others, { watermarks: inOrder }).rebalance('others')));
    });
    const driver = new Driver(app, { partitions: 2 });
    await driver.at(a, [1]);
    for (const partition of [0, 1]) await driver.at(b, [15], { to: others, partition });
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock('2s');
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
    await driver.restart();
    for (const partition of [0, 1]) await driver.at(b, [25], { to: others, partition });
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock('2s');
    expect(driver.rows()).toEqual([{ key: b, start: 10, count: 2 }]);
  });

  const windowBesideBusyStream = (watermarks) =>
    job((app) => {
      const first = counted(app.source(events, { watermarks }), { alreadyPartitioned: true });
      const busy = app.source(others, { watermarks: inOrder });
      return counted(first.rebalance('spread').union(busy), {}, 'second');
    });

  test('what a stage emits as it falls idle is on time for a stage that another stream keeps going', async () => {
    const driver = new Driver(windowBesideBusyStream(idling));
    for (const partition of [0, 1, 2]) await driver.at('busy', [50], { to: others, partition });
    await driver.at(a, [1]);
    await driver.at(b, [15]);
    await driver.advanceClock('2s');
    expect([driver.rows(), driver.late]).toEqual([[{ key: a, start: 0, count: 1 }], 0]);
  });

  test('so is what it emits as the wall clock moves it on, and after that it holds nothing back', async () => {
    const driver = new Driver(windowBesideBusyStream(inOrder.withIdleness('2s', { advance: true })));
    for (const partition of [0, 1, 2]) await driver.at('busy', [500, 600], { to: others, partition });
    await driver.at(a, [1]);
    for (let second = 0; second < 10; second++) await driver.advanceClock('1s');
    expect(driver.late).toBe(0);
    expect(driver.rows()).toEqual(
      expect.arrayContaining([
        { key: a, start: 0, count: 1 },
        { key: 'busy', start: 500, count: 3 },
      ]),
    );
  });
});

describe('several inputs in one task', () => {
  test('an idle input follows the input that it meets, and not one that only shares its task', async () => {
    const third = topic('third', { value: json() });
    const app = job((app) => {
      const [quiet, busy] = [app.source(events, { watermarks: idling }), app.source(others, { watermarks: inOrder })];
      counted(busy.union(app.source(third, { watermarks: inOrder })), {}, 'stuck').forEach(() => {});
      return counted(quiet.union(busy));
    });
    const driver = new Driver(app, { partitions: 1 });
    await driver.at(a, [1]);
    await driver.at(b, [15], { to: others });
    await driver.advanceClock('2s');
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
  });

  const narrow = topic('narrow', { value: json(), partitions: 1 });
  const wide = topic('wide', { value: json(), partitions: 4 });
  const united = (watermarks) =>
    new Driver(job((app) => counted(app.source(narrow, { watermarks }).union(app.source(wide, { watermarks })))));

  test('a union of topics of different widths waits for every partition of both, and for no more', async () => {
    const driver = united(inOrder);
    await driver.at(a, [1], { to: narrow });
    for (const partition of [0, 1, 2, 3]) await driver.at(a, [2, 12], { to: wide, partition });
    expect(driver.rows()).toEqual([]);
    expect(driver.status().timeHeldBy).toEqual([{ topic: 'narrow', partition: 0, watermark: 999 }]);
    await driver.at(a, [10], { to: narrow });
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 5 }]);
  });

  test('and its idle tasks follow the one task that has the narrow topic', async () => {
    const driver = united(idling);
    await driver.at(a, [1], { to: wide, partition: 3 });
    await driver.advanceClock('2s');
    await driver.at(a, [12], { to: narrow });
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
  });
});
