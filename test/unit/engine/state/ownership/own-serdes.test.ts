// Records that are class instances, as Protobuf libraries give them.
import { Topology, Watermarks, Windows, diskState, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { silentLogger } from '../../../../support/logger';
import { WITH_AND_WITHOUT_RESTARTS } from '../../../../support/runs/operator-harness';
import { tempFolder } from '../../../../support/temp-folder';

class Order {
  #amount;
  constructor(
    public key,
    public time,
    amount,
  ) {
    this.#amount = amount;
  }
  get amount() {
    return this.#amount;
  }
  add(amount) {
    this.#amount += amount;
    return this;
  }
}

const orderSerde = {
  serialize: ({ key, time, amount }) => Buffer.from(JSON.stringify([key, time, amount])),
  deserialize: (bytes) => new Order(...JSON.parse(String(bytes))),
};
const [orders, out] = [topic('orders', { value: orderSerde }), topic('out', { value: json() })];
const byKey = ({ key }) => key;
const timed = (timeOf) => ({ watermarks: Watermarks.boundedOutOfOrderness(0).withTimestampAssigner(timeOf) });
const amounts = (...all) => all.map((order) => (order instanceof Order ? order.amount : 'no instance')).join();
const total = { createAccumulator: () => 0, add: ({ amount }, sum) => sum + amount, getResult: String };
const add = (a, b) => a.add(b.amount);

const SOURCES = {
  "the source's serde": (app) =>
    app
      .source(
        orders,
        timed(({ time }) => time),
      )
      .filter(Boolean),
  withSerde: (app) =>
    app
      .source(
        orders,
        timed(({ time }) => time),
      )
      .map(({ key, time, amount }) => new Order(key, time, amount))
      .withSerde('orders', orderSerde),
};

const tumbling = (rows) => rows.keyBy(byKey).window(Windows.tumbling(10));
const JOBS = [
  [
    'two shuffles',
    (rows) =>
      rows
        .rebalance('r')
        .keyBy(byKey)
        .process('p', (o, ctx) => ctx.emit(amounts(o))),
    '1 2',
  ],
  [
    'a rolling reduce',
    (rows) =>
      rows
        .keyBy(byKey)
        .reduce('r', add)
        .map((o) => amounts(o.add(100))),
    '101 103',
  ],
  ["a window's records", (rows) => tumbling(rows).apply('w', (_key, _window, all) => amounts(...all)), '1,2'],
  ["a window's reduce", (rows) => tumbling(rows).reduce('w', add, (o) => amounts(o)), '3'],
  [
    'sessions',
    (rows) =>
      rows
        .keyBy(byKey)
        .window(Windows.session(5))
        .reduce('w', add)
        .map((o) => amounts(o)),
    '3',
  ],
  [
    'over',
    (rows) =>
      rows
        .keyBy(byKey)
        .over({ rows: 1 })
        .aggregate('o', total, (o, sum) => `${amounts(o)},${sum}`),
    '1,1 2,3',
  ],
  [
    'a reduce and then a shuffle',
    (rows) =>
      rows
        .keyBy(byKey)
        .reduce('r', add)
        .rebalance('s')
        .map((o) => amounts(o)),
    '1 3',
  ],
  ['mapAsync', (rows) => rows.mapAsync('m', async (o) => amounts(o)), '1 2'],
  ['branches', (rows) => rows.map((o) => amounts(o.add(10))).union(rows.map((o) => amounts(o))), '1 11 12 2'],
  [
    'an interval join',
    (rows) => rows.keyBy(byKey).intervalJoin(rows.keyBy(byKey)).between(1, 5).apply('j', amounts),
    '1,2',
  ],
  ['a regular join', (rows) => rows.keyBy(byKey).regularJoin(rows.keyBy(byKey)).apply('j', amounts), '1,1 1,2 2,1 2,2'],
  ['a temporal join', (rows) => rows.keyBy(byKey).temporalJoin(rows.keyBy(byKey)).apply('j', amounts), '1,1 2,2'],
  [
    'a window join',
    (rows) => rows.join(rows).where(byKey).equalTo(byKey).window(Windows.tumbling(10)).apply('j', amounts),
    '1,1 1,2 2,1 2,2',
  ],
];

async function rowsOf(build, restarts = false) {
  const app = new Topology('job');
  build(app).to(out);
  const state = restarts === 'disk' ? diskState({ directory: tempFolder(), cacheBytes: 1 }) : undefined;
  const driver = new TestDriver(app, { partitions: 1, logger: silentLogger, state });
  for (const n of [1, 2]) {
    await driver.send(orders, new Order('a', n, n), { key: 'a' });
    if (restarts === true) await driver.restart();
  }
  await driver.finish();
  return driver
    .read(out)
    .map(({ value }) => value)
    .sort()
    .join(' ');
}

describe.each(Object.entries(SOURCES))('with %s', (_, source) => {
  describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_how, restarts) => {
    test.each(JOBS)('instances pass through %s', async (_what, build, expected) => {
      expect(await rowsOf((app) => build(source(app)), restarts)).toBe(expected);
    });
  });
});

test('whole records cross a shuffle with their instances', async () => {
  const build = (app) =>
    app
      .records(orders)
      .keyBy(byKey)
      .process('p', ({ offset, value }, ctx) => ctx.emit(`${offset}:${amounts(value)}`));
  expect(await rowsOf(build)).toBe('0:1 1:2');
});

test('an instance that a map made is refused with the way out', async () => {
  const build = (app) =>
    app
      .source(orders)
      .map((order) => order.add(1))
      .rebalance('r');
  await expect(rowsOf(build)).rejects.toThrow(/is an instance of Order.*withSerde/);
});

test('withSerde refuses a name that is taken, and a serde that needs prepare', () => {
  const rows = new Topology('job').source(orders).withSerde('s', orderSerde);
  expect(() => rows.withSerde('s', orderSerde)).toThrow("Two serdes are named 's'");
  expect(() => rows.withSerde('t', { ...orderSerde, prepare: async () => {} })).toThrow('it needs prepare');
});
