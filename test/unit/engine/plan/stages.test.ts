import { json, topic } from 'tidemark';
import { describeStage } from '../../../../src/engine/plan/plan';
import { planJob } from '../../../../src/engine/plan/planner';
import { Driver, byKey, counted, events, inOrder, job, keyIn, others, range } from '../task/time/support';

const AS_IS = { alreadyPartitioned: true };
const timed = (app, from = events) => app.source(from, { watermarks: inOrder });
const join = (name, left, right, [leftRoute, rightRoute] = [{}, {}]) =>
  left
    .keyBy(byKey, leftRoute)
    .intervalJoin(right.keyBy(byKey, rightRoute))
    .between(0, '1s')
    .apply(name, (one, other) => ({ key: one.key, row: `${name} ${one.key} ${one.ts} ${other.ts}` }));

/** Each stage as its members, its tasks and the shuffles that it reads. */
function stagesOf(app, widths = {}) {
  return planJob(app.graph, (name) => widths[name] ?? 3).stages.map((stage) => {
    const shuffles = stage.incoming.map((shuffle) => ` <${shuffle.topic.replace('job-shuffle-', '')}`);
    return `${describeStage(stage)} x${stage.tasks}${shuffles.join('')}`;
  });
}

const keys = range(3).map((partition) => keyIn(partition));

/** Every key gets events at 1 s and 2 s on the first topic, and at 2 s on the second. */
async function rowsOf(app, topics = [events]) {
  const driver = new Driver(app);
  for (const key of keys) for (const to of topics) await driver.at(key, to === events ? [1, 2] : [2], { to });
  await driver.finish();
  expect(driver.late).toBe(0);
  return driver.rows();
}
const joined = async (app, topics?) => (await rowsOf(app, topics)).map(({ row }) => row).sort();
const pairs = (name, times: string[]) => keys.flatMap((key) => times.map((pair) => `${name} ${key} ${pair}`)).sort();

describe('joins', () => {
  test.each([
    [{}, {}, ['events x3', 'others x3', 'j x3 <j.left <j.right']],
    [AS_IS, {}, ['events x3', 'others x3', 'j x3 <j.left <j.right']],
    [{}, AS_IS, ['events x3', 'others x3', 'j x3 <j.left <j.right']],
    [AS_IS, AS_IS, ['events, others, j x3']],
  ])('shuffle both sides or neither, for %j and %j', async (left, right, stages) => {
    const app = job((app) => join('j', timed(app), timed(app, others), [left, right]));
    expect(stagesOf(app)).toEqual(stages);
    expect(await joined(app, [events, others])).toEqual(pairs('j', ['1000 2000', '2000 2000']));
  });

  test.each([
    [{}, ['events x3', 'j x3 <j.left <j.right']],
    [AS_IS, ['events, j x3']],
  ])('of a stream with itself pair each record once, with %j', async (route, stages) => {
    const app = job((app) => {
      const stream = timed(app);
      return join('j', stream, stream, [route, route]);
    });
    expect(stagesOf(app)).toEqual(stages);
    expect(await joined(app)).toEqual(pairs('j', ['1000 1000', '1000 2000', '2000 2000']));
  });

  test.each([
    [{}, ['events x3', 'others x3', 'j, k x3 <j.left <j.right <k.left <k.right']],
    [AS_IS, ['events, others, j, k x3']],
  ])('that share a stream each get all of it, with %j', async (route, stages) => {
    const app = job((app) => {
      const [left, right] = [timed(app), timed(app, others)];
      return join('j', left, right, [route, route]).union(join('k', right, left, [route, route]));
    });
    expect(stagesOf(app)).toEqual(stages);
    const expected = [...pairs('j', ['1000 2000', '2000 2000']), ...pairs('k', ['2000 2000'])];
    expect(await joined(app, [events, others])).toEqual(expected);
  });

  test('of topics of different widths take the wider, and refuse alreadyPartitioned', () => {
    const app = (route, options?) => job((app) => join('j', timed(app), timed(app, others), [route, route]), options);
    expect(stagesOf(app({}), { others: 4 })).toEqual(['events x3', 'others x4', 'j x4 <j.left <j.right']);
    expect(stagesOf(app({}, { parallelism: 2 })).at(-1)).toBe('j x2 <j.left <j.right');
    expect(() => stagesOf(app(AS_IS), { others: 4 })).toThrow(/'events' has 3 partitions and topic 'others' has 4/);
  });
});

describe('alreadyPartitioned after a stateful operator', () => {
  const twice = (route, rekey = (row) => row) =>
    job((app) => counted(counted(timed(app), route, 'first').map(rekey), AS_IS, 'second'));

  test.each([
    [{}, ['events x3', 'first, second x3 <first']],
    [AS_IS, ['events, first, second x3']],
  ])('stays in its stage, after %j', async (route, stages) => {
    expect(stagesOf(twice(route))).toEqual(stages);
    expect(await rowsOf(twice(route))).toEqual(
      expect.arrayContaining(keys.map((key) => ({ key, start: 0, count: 1 }))),
    );
  });

  test.each([{}, AS_IS])('fails when the key has changed, after %j', async (route) => {
    await expect(rowsOf(twice(route, () => ({ key: 'one' })))).rejects.toThrow(
      /Operator 'second'.*alreadyPartitioned, but .* places key .one. in partition/,
    );
  });
});

describe('a stream that meets its own shuffled result', () => {
  test('in a union takes a shuffle of its own, so that stages form no cycle', async () => {
    const app = job((app) => {
      const stream = timed(app);
      return counted(stream.union(counted(stream, {}, 'first')), {}, 'second');
    });
    expect(stagesOf(app)).toEqual(['events x3', 'first x3 <first <events.forward-1', 'second x3 <second']);
    expect(await rowsOf(app)).toEqual(expect.arrayContaining(keys.map((key) => ({ key, start: 0, count: 3 }))));
  });

  test('in a join shuffles both sides, though they are alreadyPartitioned', async () => {
    const app = job((app) => {
      const stream = timed(app);
      return join('j', stream, stream.keyBy(byKey).maxBy('latest', 'ts'), [AS_IS, AS_IS]);
    });
    expect(stagesOf(app)).toEqual(['events x3', 'latest x3 <latest', 'j x3 <j.left <j.right']);
    expect(await joined(app)).toEqual(pairs('j', ['1000 1000', '1000 2000', '2000 2000']));
  });

  test('in a co-process function keeps each side apart', async () => {
    const app = job((app) => {
      const stream = timed(app);
      return stream.connect(stream.global('all')).process('both', {
        processElement1: (_, ctx) => ctx.emit('own'),
        processElement2: (_, ctx) => ctx.emit('shuffled'),
      });
    });
    expect(stagesOf(app)).toEqual(['events x3', 'all, both x3 <all <events.forward-1']);
    expect((await rowsOf(app)).sort()).toEqual([...Array(6).fill('own'), ...Array(6).fill('shuffled')]);
  });
});

describe('operator names', () => {
  const names = ['a b', 'a/b', 'a-b', 'größe', '数', '..', 'x'.repeat(100), `${'x'.repeat(100)}y`, 'j.left', 'j_left'];
  const named = job((app) => {
    const stream = timed(app);
    return join('j', stream, stream).union(...names.map((name) => counted(stream, {}, name)));
  });
  const topics = planJob(named.graph, () => 3).stages.flatMap(({ incoming }) =>
    incoming.map((shuffle) => shuffle.topic),
  );

  test("of any kind give topics that Kafka accepts, and tells apart though it takes '.' and '_' for the same", () => {
    for (const name of topics) expect(name).toMatch(/^[a-zA-Z0-9._-]{1,249}$/);
    expect(new Set(topics.map((name) => name.replaceAll('.', '_'))).size).toBe(names.length + 2);
  });

  test('always give the same topics, since state is found by them', () => {
    expect(topics.slice(0, 5)).toEqual([
      'job-shuffle-j.left',
      'job-shuffle-j.right',
      'job-shuffle-a-b-c8687a08',
      'job-shuffle-a-b-c14cddc0',
      'job-shuffle-a-b',
    ]);
  });

  test('of any kind run', async () => {
    expect((await rowsOf(named)).filter(({ count }) => count === 2)).toHaveLength(names.length * keys.length);
  });
});

test('a source that leads nowhere is not read, and a job with no end is refused', () => {
  const app = job((app) => {
    app.source(topic('unused', { value: json() })).map(String);
    return app.source(events);
  });
  expect(stagesOf(app)).toEqual(['events x3']);
  expect(() => stagesOf({ graph: { ...app.graph, nodes: app.graph.nodes.slice(0, -1) } })).toThrow(/does nothing/);
});
