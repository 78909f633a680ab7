import { join } from 'node:path';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import { decodeVersioned } from '../../../src/engine/task/commits/checkpoint';
import { decodeRecord } from '../../../src/engine/task/inputs/record-decoder';
import { HOUR, interruptedJob, topicsOf } from '../../fixtures/formats/v2/jobs';
import { lib, recordsOf } from '../../support/format-fixtures';
import { StoredRun, readDump } from '../../support/runs/stored-run';

const { out, visits } = topicsOf(lib);
const storedTopics = () => readDump(join(__dirname, '../../fixtures/formats/v2/interrupted.json.gz')).topics;

const entriesOf = (topics, table) =>
  recordsOf(topics, '-changelog-').filter(({ key, value }) => value !== null && parseRecordKey(key).table === table);

/** Without the count of pieces and the checksum. */
const checkpointsOf = (topics) => entriesOf(topics, 'checkpoint').map(({ value }) => value.subarray(1, -4));

function newRows({ local }: StoredRun) {
  const rows = [];
  local.readNew(out.name, (cursor, partition) => rows.push(decodeRecord(out, partition, cursor)['value']));
  return rows;
}

async function started(ttl) {
  const stored = new StoredRun(interruptedJob(lib, { ttl }), storedTopics());
  stored.clock.time = 2 * HOUR;
  return stored.start();
}

test('the file has five cursors under checkpoints of version 2, a changed ttl, and each kind of serde', () => {
  const topics = storedTopics();
  expect(entriesOf(topics, '2cursors')).toHaveLength(5);
  const checkpoints = checkpointsOf(topics);
  expect(checkpoints.filter(([version]) => version === 2)).toHaveLength(5);
  const operators = checkpoints.flatMap((bytes) => [...decodeVersioned('It', bytes[0], bytes)['operators'].values()]);
  expect(operators.flatMap(({ ttls }) => Object.values(ttls ?? {}))).toEqual([[HOUR, 10 * HOUR]]);
  const changelogs = Buffer.concat(recordsOf(topics, '-changelog-').flatMap(({ value }) => value ?? []));
  for (const description of ['["left","serde"]', '["whole","record serdes"]', '["items","stream serde"]'])
    expect(changelogs.toString('latin1')).toContain(description);
});

test('each interrupted operator goes on where it stopped, and then writes version 1 again', async () => {
  const stored = await started(10 * HOUR);
  const before = newRows(stored);
  await stored.run.settle();
  const after = newRows(stored);
  await stored.stop();

  const ids = [1, 2, 3, 4, 5, 6];
  const pairs = ids.flatMap((left) => ids.map((right) => `l${left} r${right}`));
  expect([...before, ...after].sort()).toEqual(
    [
      ...['window', 'interval', 'regular'].flatMap((kind) => pairs.map((pair) => `${kind} ${pair}`)),
      ...ids.flatMap((id) => [`temporal l${id} r6`, `over l${id} 6`]),
    ].sort(),
  );
  for (const rows of [before, after]) expect(new Set(rows.map((row) => row.split(' ')[0])).size).toBe(5);

  for (const { name } of stored.topics()) if (name.includes('-changelog-')) stored.local.cluster.compact(name);
  expect(new Set(checkpointsOf(stored.topics()).map(([version]) => version))).toEqual(new Set([1]));
});

// 'old' was written at 0 with a ttl of one hour, and 'new' two hours later with one of ten.
test.each([10, 5, 20])('entries live for a ttl of %i hours from their last write', async (hours) => {
  const stored = await started(hours * HOUR);
  await stored.run.settle();
  newRows(stored);
  const seen = [];
  for (const sinceExpiry of [-1, 0, 2 * HOUR - 1, 2 * HOUR]) {
    stored.clock.time = hours * HOUR + sinceExpiry;
    for (const key of ['old', 'new']) stored.local.add(visits, { key }, { key });
    stored.local.flush();
    await stored.run.settle();
    seen.push(newRows(stored).join());
  }
  await stored.stop();
  expect(seen).toEqual(['old kept,new kept', 'old gone,new kept', 'old gone,new kept', 'old gone,new gone']);
});
