import { Topology, string, topic, valueState } from 'tidemark';
import { StateTable } from '../../../../src/engine/state/tables/state-table';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';

const words = topic('words', { value: string() });
const out = topic('out', { value: string() });
const seen = valueState<number>('seen');

test('a restore reports its progress, and meanwhile the other tasks commit and a query waits', async () => {
  const app = new Topology('job');
  app
    .source(words)
    .keyBy((word) => word, { alreadyPartitioned: true })
    .process<string>('count', {
      processElement(word, { state, emit }) {
        state(seen).update((state(seen).value() ?? 0) + 1);
        emit(`${word} ${state(seen).value()}`);
      },
    })
    .to(out);
  const { local, clock, start } = memoryWorkers(app, 2);
  const rows = [];
  const sendAndSee = async (word, row) => {
    local.add(words, word, { key: word });
    local.flush();
    await waitFor(row, () => (local.readNew('out', (cursor) => rows.push(`${cursor.value()}`)), rows.includes(row)));
  };
  // Key a is in partition 0, and key d in partition 1.
  const first = await start();
  for (const count of [1, 2, 3]) await sendAndSee('d', `d ${count}`);
  await first.stop();

  let open;
  const gate = new Promise((resolve) => (open = resolve));
  let fetches = 0;
  const tap = (log) => {
    const fetch = log.fetch.bind(log);
    log.fetch = async (from, options) => {
      const fetched = await fetch(from, options);
      if (!from.topic.includes('changelog') || from.partition !== 1) return fetched;
      if (fetches++ > 0) return gate.then(() => fetched);
      clock.ahead += 5000;
      return { ...fetched, batches: fetched.batches.slice(0, 1), nextOffset: fetched.batches[1].baseOffset };
    };
  };
  const worker = await start({ tap });
  await waitFor('the restore to be held', () => fetches > 1);
  const waiting = worker.query('count', seen, 'd', { timeout: '5m' });
  for (const count of [1, 2, 3]) await sendAndSee('a', `a ${count}`);

  const [running, { id, state, restore }] = worker.status().tasks;
  expect([running.state, state]).toEqual(['running', 'restoring']);
  expect(restore.position).toBeGreaterThan(restore.from);
  expect(restore.position).toBeLessThan(restore.end);
  const percent = Math.floor((100 * restore.position) / restore.end);
  expect(worker.lines.info).toContain(`Task ${id} is restoring: ${percent}% of ${restore.end} offsets.`);
  await expect(worker.query('count', seen, 'd', { timeout: 1 })).rejects.toThrow(`task ${id}. It is restoring.`);

  open();
  expect(await waiting).toBe(3);
  await sendAndSee('d', 'd 4');
  expect(worker.status().tasks[1].restore).toEqual({ ...restore, position: restore.end });
});

test('a task with much state gives the event loop turns while it takes that in', async () => {
  const app = new Topology('job');
  app
    .source(words)
    .keyBy((word) => word, { alreadyPartitioned: true })
    .reduce('first', (a) => a);
  const { local, clock, start } = memoryWorkers(app);
  const keys = 20_000;
  for (let key = 0; key < keys; key++) local.add(words, `${key}`, { key: `${key}` });
  local.flush();
  const first = await start();
  await first.read(keys);
  await first.stop();

  const restores = jest.spyOn(StateTable.prototype, 'restore');
  const sizesAtTurns = new Set([0]);
  const takeTurn = () => (sizesAtTurns.add(restores.mock.contexts[0]?.size ?? 0), clock.yield());
  await (await start({ clock: { ...clock, yield: takeTurn } })).read(keys);
  restores.mockRestore();
  const sizes = [...sizesAtTurns, keys];
  expect(Math.max(...sizes.slice(1).map((size, index) => size - sizes[index]))).toBeLessThan(5000);
});
