import { type StateBackend, Topology, diskState, memoryState, valueState } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import type { CopyStamp } from '../../src/engine/state/changelog/backend';
import { BackendRun } from '../support/runs/backend-run';
import { silentLogger } from '../support/logger';
import { tempFolder } from '../support/temp-folder';
import { STATE_KINDS, expectHeld, input, jobOf, numbered, output, put, registers } from './backend-jobs';

export interface BackendFixture {
  /** A backend with a place of its own. */
  create(): StateBackend;
  /** For a backend that keeps a copy: the names of the tables that have entries in the latest one's, once closed. */
  tablesInCopy?(changelog: string): Promise<string[]>;
}

const DAY = 86_400_000;

/** The same backend, but its copies get another stamp than they should. */
function misstamping(state: StateBackend, change: (stamp: CopyStamp) => CopyStamp): StateBackend {
  const open = async (environment) => {
    const backend = await state.open(environment);
    const storeFor = (changelog, partition) => {
      const store = backend.storeFor(changelog, partition);
      const committed = store.committed.bind(store);
      store.committed = (records, stamp) => committed(records, stamp && change(stamp));
      return store;
    };
    return { ...backend, storeFor };
  };
  return { ...state, open };
}

/** What every state backend must do. */
export function backendContract({ create, tablesInCopy }: BackendFixture): void {
  const runs: BackendRun[] = [];
  const started = (state, app = registers()) => runs[runs.push(new BackendRun(app)) - 1].start(state);
  afterEach(() => Promise.all(runs.splice(0).map((run) => run.stop())));

  test.each(Object.entries(STATE_KINDS))('%s: restarts change nothing', async (_, build) => {
    const outputOf = async (state, restartEvery) => {
      const driver = new TestDriver(jobOf(build), { partitions: 1, state, logger: silentLogger });
      for (let n = 1; n <= 48; n++) {
        await driver.send(input, { key: `k${((n * n) % 7) % 3}`, ts: n * 10 + ((n * 7) % 19), n });
        await driver.advanceClock(10);
        if (n % restartEvery === 0) await driver.restart();
      }
      await driver.finish();
      return driver.read(output).map(({ value }) => value);
    };
    const expected = await outputOf(memoryState(), Infinity);
    expect(expected.length).toBeGreaterThan(5);
    expect(await outputOf(create(), 5)).toEqual(expected);
  });

  test('a value that is split may grow, shrink and go', async () => {
    const state = create();
    const run = await started(state);
    for (const length of [2e6, 3e6, 1e6, 6000, 2e6, 0]) {
      const value = length === 0 ? null : String(length).padEnd(length, 'abcdefg');
      await run.send(input, [{ key: 'big', value: value && { repeat: length } }]);
      await run.start(state);
      await expectHeld(run, { big: value && { length, end: value.slice(-20) } });
    }
  });

  test('very long keys that differ only at the end stay apart', async () => {
    const state = create();
    const run = await started(state);
    const [a, b, c] = [...'abc'].map((end) => 'k'.repeat(50_000) + end);
    await put(run, { [a]: 1, [b]: 2, [c]: 3 });
    await put(await run.start(state), { [b]: null });
    await expectHeld(await run.start(state), { [a]: 1, [b]: null, [c]: 3 });
  });

  test('changing the backend between runs loses nothing', async () => {
    const [own, disk] = [create(), diskState({ directory: tempFolder() })];
    const run = await started(own);
    const held = {};
    for (const [n, state] of [memoryState(), own, disk, own, memoryState(), disk, own].entries()) {
      const changes = { [`k${n}`]: n, [`k${n - 2}`]: null, last: n };
      await put(run, changes);
      await expectHeld(await run.start(state), Object.assign(held, changes));
    }
  });

  if (tablesInCopy === undefined) return;

  /** A stopped job whose copy has 100 entries. */
  async function copied(state = create()) {
    const run = await started(state);
    await put(run, numbered(100));
    const { changelog } = run;
    await run.stop();
    return { run, state, changelog };
  }

  async function expectWholeCopy(run, state, entries) {
    await expectHeld(await run.start(state), entries);
    expect(run.fetched).toBe(0);
  }

  test('a restart reads no state from the changelog', async () => {
    const { run, state } = await copied();
    await expectWholeCopy(run, state, numbered(100));
    expect(run.logger.lines.warn).toEqual([]);
    expect((await run.start(memoryState())).fetched).toBe(100);
  });

  test('a stale copy is caught up from the tail', async () => {
    const { run, state } = await copied();
    const changes = { k1: null, k2: 'new', extra: 1 };
    await put(await run.start(memoryState()), changes);
    await expectHeld(await run.start(state), { ...numbered(100), ...changes });
    expect(run.fetched).toBe(3);
    await expectWholeCopy(run, state, { ...numbered(100), ...changes });
  });

  test('a stale copy is caught up over split values that compaction has thinned', async () => {
    const { run, state, changelog } = await copied();
    await put(await run.start(state), { big: { repeat: 3e6 } });
    await run.start(memoryState());
    for (const repeat of [4e6, 1e6]) await put(run, { big: { repeat } });
    run.local.cluster.compact(changelog, { keepTombstones: true });
    const big = { length: 1e6, end: '1000000'.padEnd(1e6, 'abcdefg').slice(-20) };
    await expectHeld(await run.start(state), { big });
    await expectWholeCopy(run, state, { big });
  });

  test('a copy that is older than the tombstones is rebuilt', async () => {
    const { run, state, changelog } = await copied();
    await put(await run.start(memoryState()), { k1: null });
    run.clock.time += DAY + 1;
    run.local.cluster.compact(changelog);
    await expectHeld(await run.start(state), { k0: 0, k1: null });
    expect(run.fetched).toBe(99);
    await expectWholeCopy(run, state, { k0: 0, k1: null });
  });

  test('an old copy that lacks nothing is kept', async () => {
    const { run, state } = await copied();
    run.clock.time += 2 * DAY;
    await expectWholeCopy(run, state, numbered(100));
  });

  test('a copy that is ahead of the changelog is rebuilt', async () => {
    const state = create();
    const { run } = await copied(misstamping(state, (stamp) => ({ ...stamp, offset: stamp.offset + 1000 })));
    await put(await run.start(memoryState()), { k1: null });
    await expectHeld(await run.start(state), { k0: 0, k1: null });
    expect(run.fetched).toBe(101);
    await expectWholeCopy(run, state, { k0: 0, k1: null });
  });

  test('a copy of another incarnation is rebuilt, though its offset would fit', async () => {
    const { state } = await copied();
    const run = await started(memoryState());
    const others = numbered(300, (n) => (n < 100 ? null : -n));
    await put(run, others);
    await expectHeld(await run.start(state), others);
    expect(run.fetched).toBeGreaterThanOrEqual(200);
    await expectWholeCopy(run, state, others);
  });

  test('dropState removes the old entries from the copy', async () => {
    const version = (...names) => {
      const app = new Topology('job');
      let rows = app.source(input);
      for (const name of names) {
        const held = valueState(name);
        rows = rows
          .keyBy(({ key }) => key, { alreadyPartitioned: name === 'dropped' })
          .process(name, { processElement: (row, ctx) => (ctx.state(held).update(row.value), ctx.emit(row)) });
      }
      rows.to(output);
      return app;
    };
    const state = create();
    const run = await started(state, version('kept', 'dropped'));
    await put(run, numbered(12_000));
    const { changelog } = run;
    await run.stop();
    expect(await tablesInCopy(changelog)).toContain('1key/value:dropped');
    await run.start(state, { app: version('kept'), dropState: ['dropped'] });
    await run.stop();
    expect((await tablesInCopy(changelog)).sort()).toEqual(['1key/value:kept', 'checkpoint']);
  });
}
