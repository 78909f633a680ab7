import { join } from 'node:path';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import { decodeCheckpoint } from '../../../src/engine/task/commits/checkpoint';
import { applyDelta } from '../../../src/engine/task/commits/checkpoint-delta';
import { restoreJob } from '../../../src/runtime/savepoint/restore';
import { saveJob } from '../../../src/runtime/savepoint/save';
import { INPUT, crashedJob } from '../../fixtures/formats/v3/jobs';
import { carryOn, lib, recordsOf } from '../../support/format-fixtures';
import { StoredRun, readDump } from '../../support/runs/stored-run';
import { tempFolder } from '../../support/temp-folder';

const DELTAS = 'crashed-checkpoint-deltas';
const LACKS_DELTA =
  /'crashed-checkpoint-deltas' lacks the latest checkpoint of task \d\/\d, which did not stop cleanly/;
const storedTopics = () => readDump(join(__dirname, '../../fixtures/formats/v3/crashed.json.gz')).topics;

/** Every row of the whole input, with those from before the crash. */
function allRows() {
  const counts = new Map();
  const windows = new Map();
  const rows = [];
  for (const { id, key, time } of [...INPUT.byBoth, ...INPUT.byOne]) {
    rows.push(`count ${key} ${counts.set(key, (counts.get(key) ?? 0) + 1).get(key)}`);
    const window = `window ${key} ${time - (time % 3000)}`;
    windows.set(window, [...(windows.get(window) ?? []), id]);
  }
  return [...rows, ...[...windows].map((entry) => entry.join(' '))].map((row) => JSON.stringify(row)).sort();
}

/** Each task's latest checkpoint, without the count of pieces and the checksum. */
const checkpointsOf = (topics) =>
  topics
    .filter(({ name }) => name.includes('-changelog-'))
    .flatMap(({ name, logs }) =>
      logs.map(({ records }, partition) => ({
        task: `${name.split('-').at(-1)}/${partition}`,
        bytes: records.findLast(({ key }) => parseRecordKey(key).table === 'checkpoint').value.subarray(1, -4),
      })),
    );

async function saved(stored: StoredRun) {
  const path = join(tempFolder(), 'crashed.savepoint');
  await saveJob(stored.local.cluster.connect(), 'crashed', path);
  return path;
}

test('the file has only bases, deltas that move them on, and shared frames with rows that nobody has read', () => {
  const topics = storedTopics();
  const checkpoints = checkpointsOf(topics);
  expect(checkpoints.map(({ bytes }) => bytes[0])).toEqual(Array(8).fill(3));
  const deltaOf = (task) => recordsOf(topics, DELTAS).findLast(({ key }) => `${key}` === task).value;
  const inputs = checkpoints.map(({ task, bytes }) => [...applyDelta(bytes, deltaOf(task)).inputs.values()][0]);
  const bases = checkpoints.map(({ bytes }) => [...decodeCheckpoint(bytes).inputs.values()][0]);
  expect(
    inputs
      .slice(0, 4)
      .map(({ position }) => position)
      .sort(),
  ).toEqual([10, 10, 20, 20]);
  expect(bases.map(({ position }) => position)).not.toEqual(inputs.map(({ position }) => position));
  expect(inputs.slice(4).map(({ sharedSenders }) => sharedSenders.length)).toEqual([2, 2, 2, 2]);

  const { logs } = topics.find(({ name }) => name.includes('-shuffle-'));
  const unread = logs.flatMap(({ records }, task) =>
    records.filter(({ offset }) => offset >= inputs[4 + task].position),
  );
  expect(new Set(unread.filter(({ value }) => value.includes('key')).map(({ value }) => value[0]))).toEqual(
    new Set([2]),
  );
});

test('a run carries on with every row once, and leaves checkpoints that need no delta', async () => {
  const stored = new StoredRun(crashedJob(lib), storedTopics());
  expect(await carryOn(stored)).toEqual(allRows());
  expect(checkpointsOf(stored.topics()).map(({ bytes }) => bytes[0])).toEqual(Array(8).fill(1));
});

test('a savepoint taken after the crash holds everything', async () => {
  const path = await saved(new StoredRun(crashedJob(lib), storedTopics()));
  const stored = new StoredRun(
    crashedJob(lib),
    storedTopics().filter(({ name }) => !name.startsWith('crashed-')),
  );
  const { app, clock, logger, local } = stored;
  await restoreJob(local.cluster.connect(), app.graph, path, { replace: false, dropState: [], logger, clock });
  expect(await carryOn(stored)).toEqual(allRows());
});

test('without the deltas, neither a run nor a savepoint falls back on the bases', async () => {
  const withoutDeltas = () =>
    new StoredRun(
      crashedJob(lib),
      storedTopics().filter(({ name }) => name !== DELTAS),
    );
  await expect(carryOn(withoutDeltas())).rejects.toThrow(LACKS_DELTA);
  await expect(saved(withoutDeltas())).rejects.toThrow(LACKS_DELTA);
});
