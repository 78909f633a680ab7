import { RecordError, TidemarkError, Watermarks, bytes, topic } from 'tidemark';
import { Lockstep } from '../../../../support/runs/lockstep';
import { Driver, countJob, counted, events, inOrder, job, others, out, range, stamped, write } from './support';

/** Rows of `[timestamp, the watermark that the record saw]`. */
const observed = (stream) =>
  stream.process('observe', (_event, ctx) => ctx.emit([ctx.timestamp, String(ctx.currentWatermark)]));
const observing = (watermarks, options = {}) =>
  new Driver(
    job((app) => observed(app.source(events, { watermarks }))),
    { partitions: 1, ...options },
  );
const watermarkOf = (driver) => driver.status().tasks[0].watermark;

describe('built-in strategies', () => {
  test.each([
    ['monotonous', Watermarks.monotonous(), ['-Infinity', '9999', '9999', '9999']],
    ['boundedOutOfOrderness', Watermarks.boundedOutOfOrderness('3s'), ['-Infinity', '6999', '6999', '6999']],
    ['none', Watermarks.none(), ['-Infinity', '-Infinity', '-Infinity', '-Infinity']],
  ])('%s shows each record the watermark from before it, which never goes back', async (_, strategy, seen) => {
    const driver = observing(stamped(strategy));
    await driver.at('a', [10, 10, 2, 20]);
    expect(driver.rows()).toEqual([10_000, 10_000, 2000, 20_000].map((time, index) => [time, seen[index]]));
  });

  test('each partition has a generator of its own', async () => {
    const driver = new Driver(countJob(inOrder), { partitions: 2 });
    await driver.at('a', [100], { partition: 0 });
    await driver.at('b', [1, 2, 100], { partition: 1 });
    expect([driver.rows(), driver.late]).toEqual([[{ key: 'b', start: 0, count: 2 }], 0]);
  });

  test("the Kafka record's timestamp is the default, and the assigner's second argument", async () => {
    const plain = observing(Watermarks.monotonous());
    const shifted = observing(Watermarks.monotonous().withTimestampAssigner((_, recorded) => recorded + 1));
    for (const driver of [plain, shifted]) await driver.send(events, {}, { timestamp: 7 });
    expect([plain.rows()[0][0], shifted.rows()[0][0]]).toEqual([7, 8]);
  });

  test('ingestion time stamps by the wall clock, and closes windows with no further record', async () => {
    const driver = new Driver(countJob(Watermarks.ingestionTime()), { startTime: 1000 });
    await driver.at('a', [500]);
    await driver.advanceClock(8800);
    await driver.at('a', [0]);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock(200);
    expect([driver.rows(), driver.late]).toEqual([[{ key: 'a', start: 0, count: 2 }], 0]);
  });

  test.each([
    ['at the source', (app) => app.source(events, { watermarks: Watermarks.ingestionTime() })],
    ['in mid-stream', (app) => app.source(events).assignTimestampsAndWatermarks('stamp', Watermarks.ingestionTime())],
  ])('ingestion time %s makes nothing late on a new worker whose clock is behind', async (_, source) => {
    const rig = await new Lockstep(
      job((app) => counted(source(app))),
      1,
    ).start();
    await rig.advanceClock(20_000);
    rig.clock.time = 15_000;
    await rig.start();
    write(rig, 'a', [0]);
    await rig.finish();
    expect(rig.read(out)).toEqual([{ key: 'a', start: 20, count: 1 }]);
  });
});

describe('a custom generator', () => {
  const periodic = (options?) =>
    stamped(
      Watermarks.forGenerator(() => {
        let highest = -Infinity;
        return {
          onEvent: (_value, timestamp) => void (highest = Math.max(highest, timestamp)),
          onPeriodicEmit: (output) => output.emitWatermark(highest),
        };
      }, options),
    );

  test.each([
    [200, undefined],
    [5000, { interval: '5s' }],
  ])('emits every %i ms with the options %j', async (interval, options) => {
    const driver = observing(periodic(options));
    for (const second of [1, 2]) {
      await driver.at('a', [second]);
      await driver.advanceClock(interval - 1);
      expect(watermarkOf(driver)).toBe(second === 1 ? -Infinity : 1000);
      await driver.advanceClock(1);
      expect(watermarkOf(driver)).toBe(second * 1000);
    }
  });

  test('keeps its watermark through a restart, though it starts afresh', async () => {
    const driver = observing(periodic());
    await driver.at('a', [5]);
    await driver.advanceClock('1s');
    await driver.restart();
    await driver.at('a', [1]);
    await driver.advanceClock('1s');
    expect(watermarkOf(driver)).toBe(5000);
  });

  const punctuated = (mark) =>
    stamped(
      Watermarks.forGenerator(() => ({
        onEvent: (event, _timestamp, output) => output.emitWatermark(mark(event.ts)),
        onPeriodicEmit() {},
      })),
    );

  test('may emit from onEvent, and a lower watermark is ignored', async () => {
    const driver = observing(punctuated((ts) => new Date(ts)));
    await driver.at('a', [5, 1, 6]);
    expect(driver.rows().map(([, seen]) => seen)).toEqual(['-Infinity', '5000', '5000']);
  });

  test('fails the job with a watermark that is no time', async () => {
    await expect(observing(punctuated(() => NaN)).at('a', [1])).rejects.toThrow(
      /watermark generator failed at topic 'events' partition 0 offset 0: The watermark is NaN/,
    );
  });

  test('is named when it throws in onPeriodicEmit, or lacks a method', async () => {
    const failing = () => ({ onEvent() {}, onPeriodicEmit: () => JSON.parse('{') });
    await expect(observing(Watermarks.forGenerator(failing)).advanceClock('1s')).rejects.toThrow(
      /watermark generator of source 'events' failed in task 0/,
    );
    await expect(observing(Watermarks.forGenerator(() => ({ onEvent() {} }) as never)).at('a', [1])).rejects.toThrow(
      /onPeriodicEmit/,
    );
  });
});

describe('timestamps', () => {
  const returning = (time) => observing(Watermarks.monotonous().withTimestampAssigner(() => time));

  test.each([
    [new Date(1_700_000_000_123), 1_700_000_000_123],
    [1_700_000_000_123n, 1_700_000_000_123],
    [12.9, 12],
    [-5, -5],
  ])('%p is %p', async (time, millis) => {
    const driver = returning(time);
    await driver.send(events, {});
    expect([driver.rows()[0][0], watermarkOf(driver)]).toEqual([millis, millis - 1]);
  });

  test.each([NaN, undefined, null, Infinity, '2026-01-01', new Date(NaN), 2n ** 63n])(
    '%p is an error that names the record',
    async (time) => {
      const error = await returning(time)
        .send(events, {})
        .catch((thrown) => thrown);
      expect(error).toBeInstanceOf(RecordError);
      expect(error.message).toMatch(/topic 'events' partition 0 offset 0: The timestamp is .* epoch milliseconds/);
    },
  );
});

describe('one record dated tomorrow', () => {
  const now = 1_700_000_000;
  const run = async (watermarks, onError) => {
    const app = job((app) => counted(app.source(events, { watermarks, onError })));
    const driver = new Driver(app, { partitions: 1, startTime: now * 1000 });
    await driver.at('a', [now + 86_400, ...Array(10).fill(now)]);
    await driver.finish();
    return driver;
  };
  const limited = inOrder.withMaxFutureSkew('5m');

  test('makes the rest late, and they are counted', async () => {
    expect((await run(inOrder, 'fail')).late).toBe(10);
  });

  test('is handled as onError says, with withMaxFutureSkew', async () => {
    const [skipping, lettering] = [await run(limited, 'skip'), await run(limited, { deadLetter: 'dead' })];
    for (const driver of [skipping, lettering]) expect(driver.rows()).toEqual([{ key: 'a', start: now, count: 10 }]);
    expect(skipping.status().counters).toMatchObject({ skipped: 1, late: 0 });
    expect(lettering.read(topic('dead', { value: bytes() }))).toHaveLength(1);
    await expect(run(limited, 'fail')).rejects.toThrow(/offset 0.*86400000 ms after the wall clock.*allows 300000 ms/);
  });
});

describe('alignment', () => {
  const aligned = inOrder.withAlignment('10s');
  const positions = (rig) => rig.status().tasks.flatMap(({ inputs }) => inputs.map(({ position }) => position));
  const twoStages = (watermarks) =>
    job((app) => {
      app.source(others, { watermarks }).forEach(() => {});
      return app.source(events, { watermarks });
    });

  test.each([
    ['another partition', 2, job((app) => app.source(events, { watermarks: aligned })), { partition: 0 }, 1],
    ['another stage', 1, twoStages(aligned), { to: others }, 0],
  ])('pauses a partition that is too far ahead of %s', async (_, partitions, app, slow, partition) => {
    const rig = await new Lockstep(app, partitions).start();
    write(rig, 'a', [0], slow);
    write(rig, 'a', range(100), { partition });
    await rig.settle();
    expect(positions(rig)).toEqual([1, 12]);
    write(rig, 'a', [50], slow);
    await rig.settle();
    expect(positions(rig)).toEqual([2, 62]);
    await rig.finish();
    expect(positions(rig)).toEqual([2, 100]);
  });

  test('does not wait for an idle partition, and does not take a paused one for idle', async () => {
    const app = job((app) => app.source(events, { watermarks: aligned.withIdleness('2s') }));
    const rig = await new Lockstep(app, 2).start();
    write(rig, 'a', range(100), { partition: 1 });
    await rig.settle();
    for (let second = 0; second < 5; second++) {
      write(rig, 'a', [0], { partition: 0 });
      await rig.advanceClock(1000);
    }
    expect(rig.status().tasks[1]).toMatchObject({ idle: false, inputs: [{ position: 12 }] });
    await rig.advanceClock(2000);
    expect(positions(rig)).toEqual([5, 100]);
  });
});

test.each([
  ['a negative bound', () => Watermarks.boundedOutOfOrderness(-1), /out-of-orderness bound/],
  ['a zero time-out', () => inOrder.withIdleness(0), /idleness time-out/],
  ['an unknown option', () => inOrder.withIdleness('1s', { advances: true } as never), /advances/],
  [
    'an advance that is no boolean',
    () => inOrder.withIdleness('1s', { advance: 'no' } as never),
    /advance.*true or false/,
  ],
  ['a drift that is no duration', () => inOrder.withAlignment('soon' as never), /maximum drift/],
  ['a negative skew', () => inOrder.withMaxFutureSkew('-1s'), /future skew/],
  ['a zero interval', () => Watermarks.forGenerator(() => undefined, { interval: 0 }), /interval/],
  ['a field name for an assigner', () => inOrder.withTimestampAssigner('ts' as never), /timestamp assigner/],
  ['a strategy that was not called', () => countJob(Watermarks.monotonous), /takes a strategy/],
])('%s is refused', (_, build, message) => {
  expect(build).toThrow(TidemarkError);
  expect(build).toThrow(message);
});
