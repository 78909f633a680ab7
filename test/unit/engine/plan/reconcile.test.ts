import { TidemarkError, Windows, json, topic } from 'tidemark';
import { decodeManifest, encodeManifest } from '../../../../src/engine/plan/manifest';
import { planJob } from '../../../../src/engine/plan/planner';
import { reconcile } from '../../../../src/engine/plan/reconcile';
import { byKey, counted, events, inOrder, job, others } from '../task/time/support';

const AS_IS = { alreadyPartitioned: true };
const timed = (app, from = events, name = from.name) => app.source(from, { watermarks: inOrder, name });
const counting = job((app) => counted(timed(app)));

function deploy(app, stored = undefined, { dropState = [], widths = {} } = {}) {
  const partitionsOf = (name) => widths[name] ?? 3;
  const result = reconcile(planJob(app.graph, partitionsOf), partitionsOf, stored, dropState, []);
  return { ...result, manifest: decodeManifest(encodeManifest(result.manifest), 'job-manifest') };
}
const edit = (before, after, options?) => deploy(after, deploy(before).manifest, options);

/** For each member, its stage's id and its own. */
const idsOf = ({ manifest }) =>
  Object.fromEntries(manifest.stages.flatMap(({ id, members }) => members.map((each) => [each.name, [id, each.id]])));

describe('an edit keeps all ids', () => {
  const two = (order) =>
    job((app) => {
      const [first, second] = order.map((from) => counted(timed(app, from), {}, `count-${from.name}`));
      return first.union(second);
    });

  test.each([
    ['the same job', counting, counting],
    ['stateless steps', counting, job((app) => counted(timed(app).filter(Boolean).map(Object)).map(String))],
    ['other watermarks', counting, job((app) => counted(app.source(events, { watermarks: inOrder.withIdleness(5) })))],
    ['another order of building', two([events, others]), two([others, events])],
  ])('and the generation, for %s', (_, before, after) => {
    const result = edit(before, after);
    expect(result).toMatchObject({ changed: false, dropped: [], manifest: { generation: 1 } });
    expect(idsOf(result)).toEqual(idsOf(deploy(before)));
  });

  test.each([
    ['an operator after', (app) => counted(timed(app)).process('new', () => {})],
    ['a stage before', (app) => counted(timed(app).rebalance('new'))],
    ['a stage after', (app) => counted(counted(timed(app)), {}, 'new')],
    ['a source', (app) => counted(timed(app, others, 'new').union(timed(app)))],
  ])('under a new generation, when it adds %s', (_, build) => {
    const result = edit(counting, job(build));
    expect(result).toMatchObject({ changed: true, dropped: [], manifest: { generation: 2 } });
    expect(idsOf(result)).toMatchObject(idsOf(deploy(counting)));
    expect(idsOf(result).new[1]).toBeGreaterThanOrEqual(deploy(counting).manifest.nextId);
    expect(deploy(job(build), result.manifest).changed).toBe(false);
  });
});

describe('an edit that loses state', () => {
  const windowed = (assigner) => (app) => timed(app).keyBy(byKey).window(assigner).count('count');
  const joining = (upper) => (app) =>
    timed(app).keyBy(byKey).intervalJoin(timed(app, others).keyBy(byKey)).between(0, upper).apply('join', Array);
  const plain = (app) => counted(timed(app));
  const apart = (app) => (timed(app, others).print(), timed(app));
  const moved = topic('moved', { value: json() });

  test.each([
    ['a removed operator', plain, timed, 'count', /operator 'count' was removed or renamed.*Put it back/],
    ['a renamed operator', plain, (app) => counted(timed(app), {}, 'n'), 'count', /'count' was removed or renamed/],
    ['a renamed source', plain, (app) => counted(timed(app, events, 'e')), 'events', /orphan its position/],
    ['another topic', plain, (app) => counted(timed(app, moved, 'events')), 'events', /topic from events to moved/],
    ['another kind', plain, (app) => timed(app).keyBy(byKey).sum('count', 'ts'), 'count', /type from .* to rolling/],
    [
      'another window size',
      windowed(Windows.tumbling('10s')),
      windowed(Windows.tumbling('20s')),
      'count',
      /size from 10000 to 20000.*would be misread/,
    ],
    ['other join bounds', joining(5), joining(6), 'join', /upper from 5 to 6/],
    ['a dropped shuffle', plain, (app) => counted(timed(app), AS_IS), 'count', /would now share one/],
    ['a new shuffle', (app) => counted(timed(app), AS_IS), plain, 'count', /would now be split/],
    ['a new union', apart, (app) => timed(app).union(timed(app, others)), 'others', /would now share one/],
  ])('is refused for %s, and goes through with the dropState that it advises', (_, before, after, name, cause) => {
    const refused = () => edit(job(before), job(after));
    expect(refused).toThrow(TidemarkError);
    expect(refused).toThrow(cause);
    expect(refused).toThrow(new RegExp(`dropState: (\\['\\w+'\\] or )?\\['${name}'\\]`));

    const result = edit(job(before), job(after), { dropState: [name] });
    const { [name]: given, ...kept } = idsOf(deploy(job(before)));
    expect(result.dropped).toEqual([expect.stringContaining(`'${name}'`)]);
    expect(idsOf(result)).toMatchObject(kept);
    expect(Object.values(idsOf(result)).map(([, id]) => id)).not.toContain(given[1]);
    // The option may stay in the deployment: it must not drop the new state at each start.
    expect(deploy(job(after), result.manifest, { dropState: [name] })).toMatchObject({ changed: false, dropped: [] });
  });

  test('lists every loss at once, and dropState covers only what it names', () => {
    const before = job((app) => counted(counted(timed(app)), {}, 'second'));
    expect(() => edit(before, job(timed))).toThrow(/- operator 'count' was removed.*\n- operator 'second' was removed/);
    expect(() => edit(before, job(timed), { dropState: ['count'] })).toThrow(/started:\n- operator 'second'[^\n]*$/);
  });

  test('does not bring state back when a dropped operator returns', () => {
    const without = edit(counting, job(timed), { dropState: ['count'] });
    const [stage, id] = idsOf(deploy(counting, without.manifest)).count;
    expect(Math.min(stage, id)).toBeGreaterThanOrEqual(without.manifest.nextId);
  });
});

describe('a change of partition counts is refused', () => {
  const sized = (parallelism) => job((app) => counted(timed(app)), { parallelism });

  test('for a source topic', () => {
    expect(() => edit(counting, counting, { widths: { events: 4 } })).toThrow(
      /Topic 'events' changed its partitions from 3 to 4.*tidemark savepoint and tidemark restore/,
    );
  });

  test('for a shuffle, whatever dropState says, with the parallelism that would fit', () => {
    for (const dropState of [[], ['count']])
      expect(() => edit(counting, sized(5), { dropState })).toThrow(/has 3 partitions.*need 5.*parallelism to 3/);
    expect(edit(counting, sized(3)).changed).toBe(false);
  });

  test('for a stage that a wider source joins', () => {
    const united = job((app) => counted(timed(app).union(timed(app, others))), { parallelism: 3 });
    expect(() => edit(counting, united, { widths: { others: 6 } })).toThrow(/has 3 tasks, and would now need 6/);
  });
});

test.each([
  ['of a newer version', '{"version":2}', /manifest in topic 'job-manifest'.*version 2/],
  ['that is no JSON', 'hello', /something other than a Tidemark manifest/],
  ['that is JSON of another kind', '{"hello":1}', /something other than a Tidemark manifest/],
  ['that lacks its stages', '{"version":1}', /something other than a Tidemark manifest/],
])('a manifest %s is refused', (_, text, message) => {
  expect(() => decodeManifest(Buffer.from(text), 'job-manifest')).toThrow(message);
});
