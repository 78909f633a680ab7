// A generated process function, on the engine's state or on a plain model of it.
import fc from 'fast-check';
import { aggregatingState, listState, mapState, outputTag, reducingState, valueState } from 'tidemark';
import { Call, type Thing, change, copy, mix, movesOf } from './moves';

export const side = outputTag<Thing>('side');
/** After every record. The timer of this time gives out all that the key has stored. */
const END = 1000;

function absorb(total: Thing, value: Thing): Thing {
  change(total).n = mix(total.n, value.n + value.part[0]);
  return Object.assign(total, { part: value.part });
}

const aggregator = {
  createAccumulator: () => ({ key: '', n: 0, part: [0] }),
  add: (value, total) => absorb(total, value),
  getResult: (total) => total,
};

const DESCRIPTORS = {
  first: valueState('first'),
  second: valueState('second', { ttl: '1d' }),
  list: listState('list'),
  map: mapState('map'),
  reducing: reducingState('reducing', absorb),
  aggregating: aggregatingState('aggregating', aggregator),
};

/**
 * The handles of `DESCRIPTORS` on a plain object. Every value is live, except that an object which already has an owner
 * (the record, or another entry) is copied as it is stored.
 */
function plainState(stored, record) {
  const owners = new Map(record ? [[record, {}]] : []);
  const lend = (state, entry) => {
    if (entry?.thing && !owners.has(entry.thing)) owners.set(entry.thing, { state, entry });
    return entry?.thing;
  };
  const release = (entry) => owners.get(entry.thing)?.entry === entry && owners.delete(entry.thing);
  const store = (state, entry, thing) => {
    if (entry.thing === thing) return entry;
    release(entry);
    const owner = owners.get(thing);
    // An object that is added to one collection twice keeps, in the first entry, what it held then.
    if (owner?.state === state && owner.first && owner.entry.thing === thing) owner.entry.thing = owner.first;
    entry.thing = owner ? copy(thing) : thing;
    if (!owner) owners.set(thing, { state, entry, first: copy(thing) });
    return entry;
  };
  const value = (name) => ({
    value: () => lend(name, stored[name]),
    update: (thing) => store(name, (stored[name] ??= {}), thing),
  });
  const entryOf = (key) => stored.map.find((entry) => entry.key === key);
  return {
    first: value('first'),
    second: value('second'),
    list: {
      get: () => stored.list.map((entry) => lend('list', entry)),
      add: (thing) => stored.list.push(store('list', {}, thing)),
      update(things) {
        const kept = things.map((thing) => stored.list.find((entry) => entry.thing === thing));
        stored.list.filter((entry) => !kept.includes(entry)).forEach(release);
        stored.list = things.map((thing, index) => kept[index] ?? store('list', {}, thing));
      },
    },
    map: {
      get: (key) => lend('map', entryOf(key)),
      values: () => stored.map.map((entry) => lend('map', entry)),
      set: (key, thing) => store('map', entryOf(key) ?? stored.map[stored.map.push({ key }) - 1], thing),
      delete(key) {
        if (entryOf(key)) release(entryOf(key));
        stored.map = stored.map.filter((entry) => entry.key !== key);
      },
    },
    reducing: {
      get: () => lend('reducing', { thing: stored.reduced }),
      add: (thing) => (stored.reduced = stored.reduced ? absorb(stored.reduced, copy(thing)) : copy(thing)),
    },
    aggregating: {
      get: () => stored.aggregated,
      add: (thing) => (stored.aggregated = absorb(stored.aggregated ?? aggregator.createAccumulator(), copy(thing))),
    },
  };
}

/** Keeps the list at two items. */
function append(list, thing: Thing): void {
  const items = list.get();
  if (items.length < 2) list.add(thing);
  else list.update([items[1], { ...thing }]);
}

const stateMoves = (state?, out?) => ({
  'read the first': (_a, _b, call) => call.hold(state.first.value()),
  'read the second': (_a, _b, call) => call.hold(state.second.value()),
  'read the list': (_a, _b, call) => call.hold(...state.list.get()),
  'read an entry': (_a, _b, call, y) => call.hold(state.map.get(y % 2)),
  'read the map': (_a, _b, call) => call.hold(...state.map.values()),
  'read the reduced': (_a, _b, call) => call.hold((call.reduced = state.reducing.get())),
  'store as the first': (a) => state.first.update(a),
  'store as the second': (a) => state.second.update(a),
  'store as both': (a) => [state.first, state.second].forEach((value) => value.update(a)),
  'add to the list': (a) => append(state.list, a),
  'replace the list': (a, b) => state.list.update([{ ...a }, { ...b }]),
  'set an entry': (a, _b, _call, y) => state.map.set(y % 2, a),
  'delete an entry': (_a, _b, _call, y) => state.map.delete(y % 2),
  emit: (a) => out.emit(a),
  'emit, and change': (a) => (out.emit(a), change(a)),
  'emit to both outputs': (a) => (out.output(side, a), out.emit(a)),
  'emit the aggregate': () => state.aggregating.get() && out.emit(state.aggregating.get()),
});

/**
 * One of these ends a call. Nothing is changed after it, since the constant must stay as it is, and since a caller
 * cannot tell what a reducer keeps of its argument.
 */
const ENDINGS = {
  nothing() {},
  reduce: (state, call) => call.reduced ?? state.reducing.add(call.pick(0)),
  aggregate: (state, call) => state.aggregating.add(call.pick(0)),
  'store the constant': (state, _, constant) => state.first.update(constant),
  'list the constant': (state, _, constant) => append(state.list, constant),
  'map the constant': (state, _, constant) => state.map.set(0, constant),
  'store a part of the constant': (state, call, { part }) => state.second.update({ ...call.pick(0), part }),
};

const body = fc.record({
  moves: movesOf(Object.keys(stateMoves()), 14),
  endings: fc.array(fc.constantFrom(...Object.keys(ENDINGS)), { minLength: 3, maxLength: 3 }),
});

export const processShapes = fc.record({ onRecord: body, onTimer: body, delay: fc.nat(8) });

const snapshot = valueState<string>('snapshot');

function onEngine(ctx, use): void {
  use(Object.fromEntries(Object.entries(DESCRIPTORS).map(([name, state]) => [name, ctx.state(state)])), ctx);
}

/** The engine gets only copies of rows, and the key's state as one string when the call has ended. */
function onModel(ctx, use, record?): void {
  const stored = JSON.parse(ctx.state(snapshot).value() ?? '{"list":[],"map":[]}');
  use(plainState(stored, record), {
    emit: (row) => ctx.emit(copy(row)),
    output: (tag, row) => ctx.output(tag, copy(row)),
  });
  ctx.state(snapshot).update(JSON.stringify(stored));
}

export function processFunctionOf({ onRecord, onTimer, delay }, constant: Thing, isModel: boolean) {
  const withState = isModel ? onModel : onEngine;
  const run = ({ moves, endings }, given: Thing, ctx) => {
    const use = (state, out) => {
      const ending = ENDINGS[endings[given.n % endings.length]];
      ending(state, new Call([given]).play(moves, stateMoves(state, out)), constant);
    };
    withState(ctx, use, ctx.timeDomain === undefined ? given : undefined);
  };
  return {
    processElement(record, ctx) {
      ctx.timers.registerEventTimeTimer(ctx.timestamp + delay);
      ctx.timers.registerEventTimeTimer(END);
      run(onRecord, isModel ? copy(record) : record, ctx);
    },
    onTimer(time, ctx) {
      if (time < END) return run(onTimer, { key: ctx.key, n: time, part: [time] }, ctx);
      withState(ctx, ({ first, second, list, map, reducing, aggregating }, out) => {
        const all = [first.value(), second.value(), ...list.get(), ...map.values(), reducing.get(), aggregating.get()];
        for (const [place, thing] of all.entries()) out.emit({ key: ctx.key, n: place, part: [0], inner: thing });
      });
    },
  };
}
