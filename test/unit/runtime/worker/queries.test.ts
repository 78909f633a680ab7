import {
  Topology,
  UnavailableError,
  aggregatingState,
  diskState,
  listState,
  mapState,
  memoryState,
  operatorListState,
  reducingState,
  string,
  topic,
  valueState,
} from 'tidemark';
import { TransactionLostError } from '../../../../src/base/log/log';
import { TablePager } from '../../../../src/engine/state/cold/table-pager';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { tempFolder } from '../../../support/temp-folder';
import { waitFor } from '../../../support/wait-for';

class Money {
  constructor(readonly cents: number) {}
}
const serde = {
  serialize: ({ cents }) => Buffer.from(`${cents}`),
  deserialize: (bytes) => new Money(Number(`${bytes}`)),
};

const words = topic('words', { value: string() });
const last = valueState('last');
const money = valueState('money', { serde });
const brief = listState('brief', { ttl: '1h' });
const list = listState('list');
const map = mapState('map');
const count = reducingState<number>('count', (a, b) => a + b);
const distinct = aggregatingState('distinct', {
  createAccumulator: () => new Set(),
  add: (word, seen) => seen.add(word),
  getResult: (seen) => seen.size,
});

/** Words are keyed by their first letter. */
function job() {
  const app = new Topology('job');
  const keyed = app.source(words).keyBy((word) => word[0], { alreadyPartitioned: true });
  keyed.process('keep', {
    processElement(word, { state }) {
      state(last).update({ word, big: 2n ** 70n, at: new Date(5) });
      state(money).update(new Money(word.length));
      state(brief).add(word);
      state(list).add(word);
      state(map).set(word.length, word);
      state(count).add(1);
      state(distinct).add(word);
    },
  });
  keyed.reduce('rolling', (a) => a);
  const workers = memoryWorkers(app, 3);
  const send = (...values: string[]) => {
    for (const word of values) workers.local.add(words, word, { key: word[0] });
    workers.local.flush();
  };
  return { ...workers, send };
}

afterEach(() => jest.restoreAllMocks());

describe.each([
  ['memoryState', () => memoryState()],
  ['diskState', () => diskState({ directory: tempFolder(), cacheBytes: 1 })],
])('on %s', (_, backend) => {
  test('every kind is read exactly, live and after a restart, and reading writes and loads nothing', async () => {
    const { start, send, clock, local } = job();
    const state = backend();
    const all = (worker, key) =>
      Promise.all([last, money, list, map, count, distinct].map((each) => worker.query('keep', each, key)));
    const expected = [
      { word: 'an', big: 2n ** 70n, at: new Date(5) },
      new Money(2),
      ['an', 'and', 'an'],
      new Map([
        [2, 'an'],
        [3, 'and'],
      ]),
      3,
      2,
    ];
    send('an', 'and', 'be', 'an', 'do');
    const first = await start({ state });
    await first.read(5);
    expect(await all(first, 'a')).toEqual(expected);
    await first.stop();

    const worker = await start({ state });
    await worker.read(5);
    await Promise.all(['a', 'b', 'd'].map((key) => worker.query('keep', count, key)));
    const changelogs = worker
      .status()
      .tasks.map(({ stage, partition }) => ({ topic: `job-changelog-${stage}`, partition }));
    const ends = () => changelogs.map((place) => local.cluster.read({ ...place, offset: 0 }).end);
    const before = ends();
    const loads = jest.spyOn(TablePager.prototype, 'ensure');
    const found = await all(worker, 'a');
    expect(found).toEqual(expected);
    expect(found[1]).toBeInstanceOf(Money);
    expect(await all(worker, 'z')).toEqual([undefined, undefined, [], new Map(), undefined, undefined]);
    expect(loads).not.toHaveBeenCalled();
    expect(ends()).toEqual(before);

    clock.ahead += 40 * 60_000;
    send('at');
    await worker.read(6);
    expect(await worker.query('keep', list, 'a')).toEqual(['an', 'and', 'an', 'at']);
    expect(await worker.query('keep', brief, 'a')).toEqual(['an', 'and', 'an', 'at']);
    clock.ahead += 40 * 60_000;
    expect(await worker.query('keep', brief, 'a')).toEqual(['at']);
  });

  test("status counts each operator's entries and bytes, the same after a restart", async () => {
    const { start, send } = job();
    const state = backend();
    const sizes = async (worker, records) => {
      await worker.read(records);
      await worker.query('keep', count, 'a');
      const operators = worker.status().tasks.flatMap(({ operators }) => operators);
      const sum = (name, field) => operators.reduce((n, each) => n + (each.name === name ? each[field] : 0), 0);
      return ['keep', 'rolling'].map((name) => ({
        entries: sum(name, 'stateEntries'),
        bytes: sum(name, 'stateBytes'),
      }));
    };
    const worker = await start({ state });
    send('a'.repeat(10_000));
    const [keep, rolling] = await sizes(worker, 1);
    expect([keep.entries, rolling.entries]).toEqual([7, 1]);
    // Five of the seven states hold the word.
    expect([keep, rolling].map(({ bytes }) => Math.floor(bytes / 1000))).toEqual([50, 10]);
    await worker.stop();
    expect(await sizes(await start({ state }), 1)).toEqual([keep, rolling]);
  });
});

test('what a commit then loses is never answered', async () => {
  const { start, send } = job();
  let isFailing = false;
  const tap = (log) => {
    const fence = log.fence.bind(log);
    log.fence = async (id) => {
      const transactor = await fence(id);
      const commit = transactor.commit.bind(transactor);
      transactor.commit = (group) => (isFailing ? Promise.reject(new TransactionLostError('Lost.')) : commit(group));
      return transactor;
    };
  };
  // Only a query brings a commit about.
  const worker = await start({ tap, commitInterval: 1e9 });
  await waitFor('the tasks', () => worker.status().tasks.every(({ state }) => state === 'running'));
  isFailing = true;
  send('an');
  await worker.read(1);
  const failure = await worker.query('keep', count, 'a', { timeout: 500 }).catch((error) => error);
  expect(failure).toBeInstanceOf(UnavailableError);
  expect(failure.message).toMatch(/no answer within 500 ms\. The key belongs to task \d\/\d/);
  isFailing = false;
  await worker.read(1);
  expect(await worker.query('keep', count, 'a')).toBe(1);
});

test('a zombie with nothing to commit does not answer, though the group still counts it in', async () => {
  const { start, send } = job();
  let isCutOff = false;
  const aloneInGroup = (groupId) => (log) => {
    const join = log.joinGroup.bind(log);
    log.joinGroup = (options) => join({ ...options, groupId });
    const fence = log.fence.bind(log);
    log.fence = async (id) => {
      const transactor = await fence(id);
      const commit = transactor.commit.bind(transactor);
      transactor.commit = (group) => commit(group && { ...group, id: groupId });
      return transactor;
    };
  };
  const tap = (log) => {
    const fetch = log.fetch.bind(log);
    log.fetch = async (from, options) => {
      const fetched = await fetch(from, options);
      return isCutOff && !from.topic.includes('-changelog-') ? new Promise(() => {}) : fetched;
    };
  };
  send('an');
  const zombie = await start({ tap });
  await zombie.read(1);
  expect(await zombie.query('keep', count, 'a')).toBe(1);
  isCutOff = true;
  send('at');
  const owner = await start({ tap: aloneInGroup('another') });
  await owner.read(2);
  expect(await owner.query('keep', count, 'a')).toBe(2);
  await waitFor('the zombie to see the changelog', async () => {
    const outcome = await zombie.query('keep', count, 'a', { timeout: 300 }).catch((error) => error);
    expect(outcome).toBeInstanceOf(UnavailableError);
    return outcome.message.includes('Its changelog is ahead');
  });
});

test('wrong names, kinds and keys are named', async () => {
  const { start, send } = job();
  send('an');
  const worker = await start();
  await worker.read(1);
  const { query } = worker;
  await expect(query('kept', count, 'a')).rejects.toThrow(/no operator .kept.\. These can be queried: 'keep'\./);
  await expect(query('rolling', count, 'a')).rejects.toThrow('keeps no keyed state under a descriptor');
  await expect(query('keep', 'count', 'a')).rejects.toThrow('takes a descriptor');
  await expect(query('keep', operatorListState('list'), 'a')).rejects.toThrow('takes a descriptor');
  await expect(query('keep', valueState('list'), 'a')).rejects.toThrow('is list state, but the query asks for value');
  await expect(query('keep', valueState('money'), 'a')).rejects.toThrow('with its serde');
  await expect(query('keep', count, undefined)).rejects.toThrow('The key of a query cannot be undefined');
  await expect(query('keep', count, 5)).rejects.toThrow("topic 'words', whose key serde cannot write the key 5");
  await expect(query('keep', count, 'a', { timeOut: 1 })).rejects.toThrow("no option 'timeOut'");
  await worker.stop();
  await expect(query('keep', count, 'a')).rejects.toThrow('this one has stopped');
});
