// Generated jobs whose functions change and share objects. Each has a model: the same job, in which every function
// works on copies and gives back a copy, so that its result does not rest on what the engine copies.
import fc from 'fast-check';
import { type Stream, Triggers, Windows, json, topic } from 'tidemark';
import { Call, type Thing, change, copy, functionOf, movesOf } from './moves';
import { processFunctionOf, processShapes, side } from './process';

export const output = topic('out', { value: json() });

/** What the builders below make their functions with. */
function toolsOf(isModel: boolean, constant: Thing) {
  const own = (fn) => (isModel ? (...given) => copy(fn(...given.map(copy))) : fn);
  let names = 0;
  return {
    isModel,
    constant,
    own,
    fn: (moves) => own(functionOf(moves)),
    // What a map returns goes on as it is, so two of its fields that share an object would stay one.
    mapper: (moves) => own((thing) => copy(functionOf(moves)(thing))),
    rows: (fn) => (isModel ? (record) => Array.from(fn(copy(record)), copy) : fn),
    name: () => `step-${names++}`,
    keyed: (stream, alreadyPartitioned) => stream.keyBy(({ key }) => key, { alreadyPartitioned }),
    sink: (stream, label) => stream.to(output, { key: () => label }),
  };
}

const STEPS = {
  map: (stream, { moves }, { mapper }) => stream.map(mapper(moves)),
  'rows that share a constant': (stream, _, { own, constant, name }) => {
    const withConstant = own((thing) => ({ ...thing, part: constant.part }));
    return stream.process(name(), (thing, ctx) => ctx.emit(withConstant(thing)));
  },
  'rows that share a part': (stream, _, { rows }) => stream.flatMap(rows((thing) => [thing, { ...thing, n: 7 }])),
  'one row twice': (stream, { moves }, { rows }) =>
    stream.flatMap(
      rows(function* (thing) {
        yield thing;
        new Call([thing]).play(moves);
        // As with a map, two fields of one row that share an object would stay one.
        Object.assign(thing, copy(thing));
        yield thing;
      }),
    ),
  'a union of two branches': (stream, { moves }, { mapper }) => stream.map(mapper(moves)).union(stream),
  'a branch that changes its records'(stream, _, { own }) {
    stream.forEach(own((thing) => void change(thing)));
    return stream;
  },
  'a branch to a sink'(stream, { moves }, { mapper, sink, name }) {
    const changed = stream.map(mapper(moves));
    sink(stream, name());
    return changed;
  },
};

/** It depends on the order of its input, and so comes only where that is fixed. */
const ROLLING = {
  'a rolling reduce': (stream, { moves, direct }, { fn, keyed, name }) =>
    keyed(stream, direct).reduce(name(), fn(moves)),
};

const stepsOf = (steps, maxLength) =>
  fc.array(fc.record({ step: fc.constantFrom(...Object.keys(steps)), moves: movesOf(), direct: fc.boolean() }), {
    maxLength,
  });

const follow = (stream, steps, tools) =>
  steps.reduce((from, shape) => (STEPS[shape.step] ?? ROLLING[shape.step])(from, shape, tools), stream);

const ASSIGNERS = { tumbling: Windows.tumbling(8), sliding: Windows.sliding(9, 3), session: Windows.session(3) };
const TRIGGERS = {
  'at the end': Triggers.eventTime(),
  'on every record': Triggers.count(1),
  'on every second record': Triggers.count(2),
  'every 3 ms': Triggers.continuousEventTime(3),
};

const functions = { first: movesOf(), second: movesOf(), third: movesOf() };
const anyOf = (choices) => fc.constantFrom(...Object.keys(choices));
const empty = () => ({ key: '', n: 0, part: [0] });

const aggregatorOf = ({ first, second, resultChanges }, { fn, own }) => ({
  createAccumulator: empty,
  add: fn(first),
  merge: fn(second),
  getResult: own(resultChanges ? change : (total) => total),
});

/** A sum, with the last record's part. It is associative, so the engine may merge in any grouping. */
const lawfulAggregator = ({ own }) => ({
  createAccumulator: empty,
  add: own((value, total) => Object.assign(total, { n: total.n + value.n + 1, part: change(value).part })),
  merge: own((a, b) => {
    Object.assign(a, { n: a.n + b.n, part: b.n > 0 ? b.part : a.part });
    b.n = -1;
    return a;
  }),
  getResult: own((total) => total),
});

/** Sums the things up as it was given them, and changes each on the way. */
function digest(things: Thing[], moves): Thing {
  const seen = things.reduce((sum, thing) => (sum * 31 + thing.n + change(thing).part[0]) % 1009, 0);
  return functionOf(moves)({ ...empty(), n: seen }, ...things.splice(0, 3));
}

const WINDOW_FUNCTIONS = {
  reduce(windows, { first, third }, { fn }) {
    const last = fn(third);
    return windows.reduce('windows', fn(first), (result) => last(result));
  },
  aggregate: (windows, shape, tools) => windows.aggregate('windows', aggregatorOf(shape, tools)),
  apply: (windows, { first }, { own }) =>
    windows.apply(
      'windows',
      own((_key, _window, things) => digest(things, first)),
    ),
};

const windowsOf = (assigner) => ({
  shapes: fc.record({ ...functions, by: anyOf(WINDOW_FUNCTIONS), fires: anyOf(TRIGGERS), resultChanges: fc.boolean() }),
  build: ({ keyed }, shape, tools) =>
    WINDOW_FUNCTIONS[shape.by](keyed().window(assigner).trigger(TRIGGERS[shape.fires]), shape, tools),
});

/** Both sides come from one stream, so they begin with the same objects. */
const joinOf = (join, more = {}) => ({
  shapes: fc.record({ ...functions, ...more }),
  build({ stream, direct }, shape, tools) {
    const [left, right] = [stream, stream.map(tools.mapper(shape.second))];
    const sides = { left, right, direct, keyed: (one) => tools.keyed(one, direct) };
    const pair = (a, b) => digest([a, b].filter(Boolean), shape.first);
    return join(sides, shape, tools).apply('join', tools.own(pair));
  },
});

const OPERATORS = {
  'branches, unions and flatMap': { shapes: fc.constant({}), build: ({ stream }) => stream },
  'state, timers and side outputs': {
    shapes: processShapes,
    weight: 6,
    build({ keyed }, shape, { constant, isModel, own, sink }) {
      const rows = keyed().process('process', processFunctionOf(shape, constant, isModel));
      sink(rows.sideOutput(side).map(own(change)), 'side');
      return rows;
    },
  },
  'a rolling reduce': {
    shapes: fc.record(functions),
    build: ({ keyed }, { first }, { fn }) => keyed().reduce('rolling', fn(first)),
  },
  'tumbling windows': windowsOf(ASSIGNERS.tumbling),
  'sliding windows': windowsOf(ASSIGNERS.sliding),
  'session windows': windowsOf(ASSIGNERS.session),
  over: {
    shapes: fc.record({
      ...functions,
      frame: fc.constantFrom({ rows: 2 }, { range: 5 }, { rows: Infinity }, { range: Infinity }),
      merges: fc.boolean(),
      resultChanges: fc.boolean(),
    }),
    weight: 2,
    build({ keyed }, shape, tools) {
      const { merge: _, ...unmerged } = aggregatorOf(shape, tools);
      const project = tools.own((value, result) => digest([value, result], shape.third));
      return keyed()
        .over(shape.frame)
        .aggregate('over', shape.merges ? lawfulAggregator(tools) : unmerged, project);
    },
  },
  'a window join': joinOf(
    ({ left, right, direct: alreadyPartitioned }, { windows }) =>
      left
        .join(right)
        .where(({ key }) => key, { alreadyPartitioned })
        .equalTo(({ key }) => key, { alreadyPartitioned })
        .window(ASSIGNERS[windows]),
    { windows: anyOf(ASSIGNERS) },
  ),
  'an interval join': joinOf(
    ({ left, right, keyed }, { lower }) => keyed(left).intervalJoin(keyed(right)).between(lower, 4).fullOuter(),
    { lower: fc.constantFrom(-3, 1) },
  ),
  'a regular join': joinOf(({ left, right, keyed }) => keyed(left).regularJoin(keyed(right))),
  'a temporal join': joinOf(({ left, right, keyed }) =>
    keyed(left)
      .temporalJoin(keyed(right.filter(({ n }) => n % 3 === 0)))
      .leftOuter(),
  ),
};

/** Each kind of job, with how many more examples it needs than the simplest. */
export const KINDS = Object.entries(OPERATORS).map(([kind, { weight = 1 }]) => ({ kind, weight }));

/** How far out of order the records are, at most. */
export const DISORDER = 4;

const DOUBLING = ['rows that share a part', 'one row twice', 'a union of two branches'];

/** So that no call is given more than 10 things. */
const isSmall = ({ records, before }) =>
  records.length * 2 ** before.filter(({ step }) => DOUBLING.includes(step)).length <= 10;

export const jobsOf = (kind: string) =>
  fc
    .record({
      kind: fc.constant(kind),
      records: fc.array(fc.record({ key: fc.constantFrom('a', 'a', 'b'), delay: fc.nat(DISORDER) }), {
        minLength: 4,
        maxLength: 8,
      }),
      before: stepsOf({ ...STEPS, ...ROLLING }, 2),
      direct: fc.boolean(),
      shape: OPERATORS[kind].shapes,
      after: stepsOf(STEPS, 2),
    })
    .filter(isSmall);

/** Adds the job, or its model, to a source. `constant` stands for a constant of the user's module. */
export function buildJob(job, source: Stream<Thing>, constant: Thing, isModel: boolean): void {
  const { kind, before, direct, shape, after } = job;
  const tools = toolsOf(isModel, constant);
  const stream = follow(source, before, tools);
  const rows = OPERATORS[kind].build({ stream, direct, keyed: () => tools.keyed(stream, direct) }, shape, tools);
  tools.sink(follow(rows, after, tools).map(tools.own(change)), 'changed');
  tools.sink(rows, 'rows');
  tools.sink(source, 'source');
}
