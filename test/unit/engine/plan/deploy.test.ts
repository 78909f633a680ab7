import { Windows, json, topic } from 'tidemark';
import { deploy } from '../../../../src/engine/plan/deploy';
import { inferHistory, revisionOf } from '../../../../src/engine/plan/history';
import { decodeManifest, encodeManifest } from '../../../../src/engine/plan/manifest';
import { planJob } from '../../../../src/engine/plan/planner';
import { byKey, counted, events, inOrder, job } from '../task/time/support';

const timed = (app, from = events) => app.source(from, { watermarks: inOrder, name: 'in' });
const sized = (size, route = {}) =>
  job((app) => timed(app).keyBy(byKey, route).window(Windows.tumbling(size)).count('w'));
const [bare, withW] = [job(timed), sized(10)];

/** A stored job, on which workers start one after another. */
function site() {
  const self = {
    manifest: undefined,
    get revision() {
      return revisionOf(self.manifest);
    },
    start(app, dropState = [], rollBackFrom = undefined) {
      const result = deploy(
        planJob(app.graph, () => 3),
        () => 3,
        self.manifest,
        { dropState, rollBackFrom },
        [],
      );
      self.manifest = decodeManifest(encodeManifest(result.manifest), 'job-manifest');
      return result.droppedNames;
    },
  };
  return self;
}

describe.each([
  ['a changed operator', sized(10), sized(20), ['w'], ['w']],
  ['an added operator', bare, withW, [], ['w']],
  ['a removed operator', withW, bare, ['w'], []],
  ['a renamed operator', withW, job((app) => counted(timed(app))), ['w'], ['count']],
  ['another topic', bare, job((app) => timed(app, topic('moved', { value: json() }))), ['in'], ['in']],
  ['a removed shuffle', withW, sized(10, { alreadyPartitioned: true }), ['w'], ['w']],
])('after a deploy with %s', (_, first, second, forward, back) => {
  const both = [...forward, ...back];

  test.each([
    ['the same dropState', both, both, both],
    ['its own dropState', back, forward, back],
    ['no dropState', [], forward, []],
    ["the new version's dropState", [], both, both],
  ])('the old version is refused with %s', (_, atFirst, atSecond, atRestart) => {
    const job = site();
    job.start(first, atFirst);
    expect(job.start(second, atSecond)).toEqual(forward);
    expect(() => job.start(first, atRestart)).toThrow(/outdated.*generation 1 of job 'job'.*revision 2-/);
    expect(job.start(second, atSecond)).toEqual([]);
    expect(job.manifest.generation).toBe(2);
  });

  test('the advised rollback works once, and is harmless if left set', () => {
    const job = site();
    job.start(first, both);
    job.start(second, both);
    const { revision } = job;
    const drops = back.length > 0 ? ` and dropState: ['${back[0]}']` : '.';
    expect(() => job.start(first, both)).toThrow(`rollBackFrom: '${revision}' (--roll-back-from ${revision})${drops}`);
    expect(job.start(first, both, revision)).toEqual(back);
    expect(job.start(first, both, revision)).toEqual([]);
    expect(() => job.start(second, both, revision)).toThrow(/outdated.*is not for this revision/);
    job.start(second, both, job.revision);
    expect(() => job.start(first, both, revision)).toThrow(/outdated/);

    const afterReset = site();
    afterReset.start(first, both, revision);
    afterReset.start(second, both, revision);
    expect(() => afterReset.start(first, both, revision)).toThrow(/outdated/);
  });
});

test('a rollback drops only what dropState names', () => {
  const job = site();
  job.start(bare);
  job.start(withW);
  expect(() => job.start(bare, [], job.revision)).toThrow(/operator 'w' was removed.*dropState: \['w'\]/);
});

test('an edit that removes an added operator, with its name new in dropState, is no outdated worker', () => {
  const job = site();
  job.start(bare);
  job.start(withW);
  expect(job.start(bare, ['w'])).toEqual(['w']);
  expect(() => job.start(withW, ['w'])).toThrow(/outdated/);
});

test('a dropState that the old version was given later is remembered too', () => {
  const job = site();
  job.start(bare);
  job.start(bare, ['w']);
  job.start(withW);
  expect(() => job.start(bare, ['w'])).toThrow(/outdated/);
});

describe('a name that has allowed a drop', () => {
  const used = () => {
    const job = site();
    job.start(sized(10), ['w']);
    job.start(sized(20), ['w']);
    return job;
  };

  test('allows no second one, but with the revision, which allows no third', () => {
    const job = used();
    const again = `w@${job.revision}`;
    expect(() => job.start(sized(30), ['w'])).toThrow(RegExp(`operator 'w'.*applies once.*'${again}'`));
    expect(() => job.start(bare, ['w'])).toThrow(/applies once/);
    expect(job.start(sized(30), ['w', again])).toEqual(['w']);
    expect(() => job.start(sized(40), ['w', again])).toThrow(/applies once/);
    expect(() => job.start(sized(40), [again])).toThrow(/changed its size/);
  });

  test('allows a new one once the job has run without it, though not to the old version', () => {
    const job = used();
    job.start(sized(20));
    expect(() => job.start(sized(10), ['w'])).toThrow(/outdated/);
    expect(job.start(sized(30), ['w'])).toEqual(['w']);
  });

  test('is known from manifests that have no history', () => {
    const job = site();
    const [first, second] = [10, 20].map((size) => {
      job.start(sized(size), ['w']);
      return { ...job.manifest, history: undefined };
    });
    job.manifest = inferHistory(first, second);
    expect(() => job.start(sized(10), ['w'])).toThrow(/outdated/);
    expect(() => job.start(sized(30), ['w'])).toThrow(/applies once/);
  });
});
