import { Topology, Watermarks, Windows, json, listState, mapState, topic, valueState } from 'tidemark';
import { murmur2 } from '../../src/base/basics/murmur2';
import { frameOf, leftOuterJoin, previousOf, tumblingWindows, unexpired, versionAt } from './expected';
import { Random } from './world';

export const PARTITIONS = 3;
/** For how long records come, in ms of simulated time. */
export const TRAFFIC = 6000;
const BOUND = 300;

export const [left, right, rules, out] = ['left', 'right', 'rules', 'out'].map((name) =>
  topic(name, { value: json() }),
);

const partitionOf = (key: string) => murmur2(Buffer.from(key), 0, key.length) % PARTITIONS;
const candidates = Array.from({ length: 40 }, (_, index) => `k${index}`);
/** Four keys for each partition but the last, which stays empty and must go idle. */
const KEYS = [0, 1].map((partition) => candidates.filter((key) => partitionOf(key) === partition).slice(0, 4));

const watermarks = Watermarks.boundedOutOfOrderness(BOUND)
  .withTimestampAssigner((event) => event.ts)
  .withIdleness('1s');

/** A record, and when it is sent. No partition that has keys is ever silent for long, so no record may be late. */
function traffic(sources, disorder = BOUND) {
  const random = new Random(7);
  const records = [];
  const send = (at, source, key, ts) => records.push({ at, source, key, value: { id: records.length, key, ts } });
  for (let at = 0; at < TRAFFIC; at += 100) {
    for (const source of sources) {
      for (const keys of KEYS) {
        for (let count = 1 + random.below(3); count > 0; count--)
          send(at, source, random.pick(keys), at - random.below(disorder));
      }
    }
  }
  // These close every window before them.
  for (const source of sources) for (const [key] of KEYS) send(TRAFFIC, source, key, TRAFFIC * 10);
  return records;
}

/** Time runs on once it is silent. Its bound is longer than its time-out, so it goes idle while rows still wait. */
const advancing = Watermarks.boundedOutOfOrderness('3s')
  .withTimestampAssigner((event) => event.ts)
  .withIdleness('1s', { advance: true });

/** `records`, in which `source` falls silent at `end`, with no record to close its windows. */
const silentFrom = (end, source, records) => records.filter((record) => record.source !== source || record.at < end);

const eventsOf = (records, from) => records.filter(({ source }) => source === from).map(({ value }) => value);
/** All but the closing records, which the watermark never reaches. */
const passed = (events) => events.filter(({ ts }) => ts < TRAFFIC);

const keyed = (app, source, alreadyPartitioned, strategy = watermarks) =>
  app.source(source, { watermarks: strategy }).keyBy(({ key }) => key, { alreadyPartitioned });

const ids = (events) => events.map(({ id }) => id).sort((a, b) => a - b);

const FRAMES = [{ rows: 3 }, { range: 400 }, { rows: Infinity }, { range: Infinity }];
const listing = {
  createAccumulator: () => [],
  add: ({ id }, list) => (list.push(id), list),
  getResult: (list) => list.join(' '),
};
const AGGREGATORS = { 'no merge': listing, merge: { ...listing, merge: (a, b) => (a.push(...b), a) } };
const OVERS = FRAMES.flatMap((frame) =>
  Object.entries(AGGREGATORS).map(([kind, aggregator]) => ({
    name: `${Object.entries(frame)[0].join(' ')} ${kind}`.toLowerCase().replaceAll(' ', '-'),
    frame,
    aggregator,
  })),
);

const isDelete = ({ id }) => id % 7 === 0;
const TTL = 250;
const SLOTS = [0, 1, 2];

/** The events of a lane come from one source partition, and go to one task. So their order is fixed all the way. */
const laneOf = ({ id, key }) => `lane ${partitionOf(key)} ${id % 4}`;
const groupOf = ({ id }) => `group ${id % 5}`;

/** A job with `expected` is judged by that, and any other by its own undisturbed run. */
const JOBS = {
  'an outer join': {
    records: traffic([left, right]),
    build: (app, direct) =>
      keyed(app, left, direct)
        .intervalJoin(keyed(app, right, direct))
        .between(-200, 100)
        .leftOuter()
        .apply('join', (a, b) => ({ left: a.id, right: b?.id })),
  },

  'a session window, and a window after it': {
    records: traffic([left]),
    build: (app, direct) =>
      keyed(app, left, direct)
        .window(Windows.session(180))
        .apply('sessions', (key, window, events) => ({ key, window, ids: ids(events) }))
        .keyBy(({ key }) => key, { alreadyPartitioned: direct })
        .window(Windows.tumbling(1000))
        .apply('seconds', (key, window, sessions) => ({ key, window, sessions })),
  },

  timers: {
    records: traffic([left]),
    build(app, direct) {
      const waiting = listState('waiting');
      const total = valueState('total');
      return keyed(app, left, direct).process('batches', {
        processElement(event, ctx) {
          ctx.state(waiting).add(event);
          ctx.timers.registerEventTimeTimer(Math.ceil(event.ts / 250) * 250);
        },
        onTimer(time, ctx) {
          const events = ctx.state(waiting).get();
          const due = events.filter(({ ts }) => ts <= time);
          ctx.state(waiting).update(events.filter(({ ts }) => ts > time));
          ctx.state(total).update((ctx.state(total).value() ?? 0) + due.length);
          ctx.emit({ key: ctx.key, time, ids: ids(due), total: ctx.state(total).value() });
        },
      });
    },
  },

  'broadcast state': {
    records: [
      // Each rule is sent twice and added up, so one that is read once too often, or missed, shows.
      ...[...candidates, ...candidates].map((key, id) => ({
        at: -1,
        source: rules,
        key,
        value: { key, weight: id + 1 },
      })),
      ...traffic([left]),
    ],
    build(app, direct) {
      const weights = mapState('weights');
      const seen = valueState('seen');
      return keyed(app, left, direct)
        .connect(app.source(rules).broadcast(weights))
        .process('weigh', {
          processBroadcastElement({ key, weight }, ctx) {
            ctx.broadcastState(weights).set(key, (ctx.broadcastState(weights).get(key) ?? 0) + weight);
          },
          processElement({ id, key }, ctx) {
            ctx.state(seen).update((ctx.state(seen).value() ?? 0) + 1);
            ctx.emit({ id, seen: ctx.state(seen).value(), weight: ctx.broadcastState(weights).get(key) });
          },
        });
    },
  },

  'an asynchronous step before a window': {
    records: traffic([left]),
    build: (app, direct) =>
      app
        .source(left, { watermarks })
        .mapAsync('ask', async (event) => ({ ...event, id: -event.id }), { concurrency: 3, ordered: false })
        .keyBy(({ key }) => key, { alreadyPartitioned: direct })
        .window(Windows.tumbling(400))
        .apply('windows', (key, window, events) => ({ key, window, ids: ids(events) })),
  },

  // With one partition, what is late does not depend on timing, and so must not depend on faults either.
  'late records': {
    partitions: 1,
    records: traffic([left], BOUND * 8),
    build: (app, direct) =>
      keyed(app, left, direct)
        .window(Windows.tumbling(200))
        .apply('windows', (key, window, events) => ({ key, window, ids: ids(events) })),
  },

  'over rows and ranges': {
    // Times are rounded, so that some are equal.
    records: traffic([left]).map((record) => ({
      ...record,
      value: { ...record.value, ts: Math.ceil(record.value.ts / 50) * 50 },
    })),
    build(app, direct) {
      const events = keyed(app, left, direct);
      const [first, ...others] = OVERS.map(({ name, frame, aggregator }) =>
        events.over(frame).aggregate(name, aggregator, ({ id }, list) => ({ name, id, list })),
      );
      return first.union(...others);
    },
    expected(records) {
      const events = passed(eventsOf(records, left));
      const listOf = (event, frame) => frameOf(event, events, frame).map(({ id }) => id);
      return OVERS.flatMap(({ name, frame }) =>
        events.map((event) => ({ name, id: event.id, list: listOf(event, frame).join(' ') })),
      );
    },
  },

  'a temporal join': {
    records: traffic([left, right]),
    build: (app, direct) =>
      keyed(app, left, direct)
        .temporalJoin(keyed(app, right, direct), { isDelete })
        .leftOuter()
        .apply('versions', ({ id }, version) => ({ id, version: version?.id })),
    expected: (records) =>
      passed(eventsOf(records, left)).map((event) => {
        const version = versionAt(event, eventsOf(records, right));
        return { id: event.id, version: version && !isDelete(version) ? version.id : undefined };
      }),
  },

  'state with a ttl': {
    records: traffic([left]),
    build(app, direct) {
      const descriptors = [valueState, listState, mapState].map((kind, index) => kind(`state-${index}`, { ttl: TTL }));
      return keyed(app, left, direct).process('recent', ({ id }, ctx) => {
        const [value, list, map] = descriptors.map((descriptor) => ctx.state(descriptor));
        const now = ctx.currentProcessingTime;
        ctx.emit({ id, now, value: value.value(), list: list.get(), map: SLOTS.map((slot) => map.get(slot)) });
        value.update(id);
        list.add(id);
        map.set(id % SLOTS.length, id);
      });
    },
    expected(records, rows) {
      const times = new Map(rows.map(({ id, now }) => [id, now]));
      return unexpired(eventsOf(records, left), (id) => times.get(id), TTL, SLOTS.length);
    },
  },

  'windows that only idleness closes': {
    records: silentFrom(TRAFFIC / 2, left, traffic([left])),
    build: (app, direct) =>
      keyed(app, left, direct, advancing)
        .window(Windows.tumbling(400))
        .apply('windows', (key, { start }, events) => ({ key, start, ids: ids(events) })),
    expected: (records) => tumblingWindows(eventsOf(records, left), 400),
  },

  // The busy side must not take the join's time past rows that still wait in `over`.
  'over on a stream that goes idle, and then a join with a busy one': {
    records: silentFrom(1500, left, traffic([left, right])),
    build: (app, direct) =>
      keyed(app, left, direct, advancing)
        .over({ rows: 1 })
        .aggregate('waits', listing, (event) => event)
        .keyBy(({ key }) => key)
        .intervalJoin(keyed(app, right, direct))
        .between(-200, 100)
        .leftOuter()
        .apply('join', (a, b) => ({ left: a.id, right: b?.id })),
    expected: (records) => leftOuterJoin(eventsOf(records, left), eventsOf(records, right), -200, 100),
  },

  "each sender's order, twice in a row": {
    needsShuffles: true,
    records: traffic([left]),
    build(app) {
      const latest = mapState('latest');
      const notePrevious = (event, ctx) => {
        ctx.emit({ ...event, previous: [...(event.previous ?? []), ctx.state(latest).get(laneOf(event)) ?? -1] });
        ctx.state(latest).set(laneOf(event), event.id);
      };
      return app
        .source(left, { watermarks })
        .keyBy(laneOf)
        .process('lanes', notePrevious)
        .keyBy(groupOf)
        .process('groups', notePrevious);
    },
    expected(records) {
      const events = eventsOf(records, left);
      const kinds = [laneOf, (event) => `${laneOf(event)} ${groupOf(event)}`];
      return events.map((event) => ({ ...event, previous: kinds.map((kind) => previousOf(event, events, kind)) }));
    },
  },
};

export const WORKLOADS = Object.entries(JOBS).flatMap(
  ([job, { build, records, expected, needsShuffles, partitions = PARTITIONS }]) =>
    (needsShuffles ? [false] : [false, true]).map((direct) => ({
      name: `${job}, ${direct ? 'with no shuffle' : 'through shuffles'}`,
      records,
      expected,
      partitions,
      topology() {
        const app = new Topology('sim');
        build(app, direct).to(out);
        return app;
      },
    })),
);
