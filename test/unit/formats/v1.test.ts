import { join } from 'node:path';
import { diskState } from 'tidemark';
import { DiskTaskStore } from '../../../src/connectors/disk/disk-task-store';
import { restoreJob } from '../../../src/runtime/savepoint/restore';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import { copiedJob, sqlJob, stateJob } from '../../fixtures/formats/v1/jobs';
import {
  SQL_ROWS,
  STATE_ROWS,
  V1,
  carryOn,
  fixture,
  lib,
  recordsOf,
  withoutState,
} from '../../support/format-fixtures';
import { StoredRun } from '../../support/runs/stored-run';
import { tempFolder } from '../../support/temp-folder';

async function restored(app, name) {
  const inputs = fixture(name).topics.filter((topic) => !topic.name.startsWith(`${name}-`));
  const stored = new StoredRun(app, inputs);
  const { clock, logger, local } = stored;
  const settings = { replace: false, dropState: [], logger, clock };
  await restoreJob(local.cluster.connect(), app.graph, join(V1, `${name}.savepoint`), settings);
  return stored;
}

test('a job goes on from its topics, with every kind of state and value', async () => {
  const onValues = jest.fn();
  expect(await carryOn(new StoredRun(stateJob(lib, { onValues }), fixture('state').topics))).toEqual(STATE_ROWS);
  const [[{ plain, tagged }]] = onValues.mock.calls;
  expect(plain).toEqual([1, -1.5, 2 ** 40, 'é', true, null, undefined, 5n, { a: [] }]);
  const [map, set, date, buffer, shorts, raw, bigint, surrogate, zero, sparse, bare] = tagged;
  expect([map, set, date, buffer, shorts]).toEqual([
    new Map([[1, 2]]),
    new Set(['a']),
    new Date(5),
    Buffer.of(1),
    Int16Array.of(-2),
  ]);
  expect([[...new Uint8Array(raw)], bigint, surrogate, zero]).toEqual([[3], 2n ** 70n, '\ud800', -0]);
  expect([Object.entries(sparse), Object.getPrototypeOf(bare), bare.a]).toEqual([[['1', 'after a hole']], null, 1]);
});

test('those topics have every kind of table, pieces, tombstones and Avro rows', () => {
  const records = recordsOf(fixture('state').topics, '-changelog-');
  const keys = records.map(({ key }) => parseRecordKey(key));
  expect([...new Set(keys.map(({ table }) => table.replace(/:.*/, '')))].sort()).toEqual(
    [
      ...['checkpoint', '1key/value', '2key/list', '2key/map', '2key/reducing', '2key/aggregating'],
      ...[
        '2task/operator-list',
        '2task/union-list',
        '2broadcast/map',
        '2event-timers',
        '2processing-timers',
        '2unfinished',
      ],
      ...['2window-runs', '2panes', '2contents', '1window/value', '1trigger/value', '2trigger/reducing', '1result'],
      ...['2waiting', '2frame', '1accumulator', '2clean-ups', '2left', '2right', '2coming-versions', '1version'],
      ...['left', 'right', 'left-matched', 'right-matched', 'left-formats', 'right-formats'],
    ].sort(),
  );
  expect(keys.map(({ piece }) => piece).filter(Boolean)).toEqual([1, 2, 3, 4]);
  expect(records.some(({ value }) => value === null)).toBe(true);
  expect(records.some(({ value }) => value?.includes('avro:'))).toBe(true);
});

test('a savepoint is restored, at another parallelism', async () => {
  expect(await carryOn(await restored(stateJob(lib, { parallelism: 3 }), 'state'))).toEqual(STATE_ROWS);
});

test('a copy on disk is all that a job needs of its state, also with its joins out of memory', async () => {
  const { topics, copy } = fixture('disk');
  const scratch = jest.spyOn(DiskTaskStore.prototype, 'scratch');
  const state = diskState({ directory: tempFolder(copy as never), cacheBytes: 1 });
  expect(await carryOn(new StoredRun(copiedJob(lib), withoutState(topics)), state)).toEqual(STATE_ROWS);
  expect(scratch).toHaveBeenCalled();
});

describe('a script in SQL finds its operators by the same names, and goes on', () => {
  test('from its topics', async () => {
    expect(await carryOn(new StoredRun(sqlJob(lib), fixture('sql').topics))).toEqual(SQL_ROWS);
  });

  test('from a savepoint', async () => {
    expect(await carryOn(await restored(sqlJob(lib), 'sql'))).toEqual(SQL_ROWS);
  });
});

test('stored Avro rows are read with a later schema, unless it cannot read them', async () => {
  const withField = (field) => {
    const avro = (schema) =>
      lib.avro({ ...schema, fields: [{ name: 'added', type: 'int', ...field }, ...schema.fields] });
    const { topics } = fixture('state');
    // Without a registry, the record that is still in the topic must be in the new schema.
    const unread = topics.find(({ name }) => name === 'events').logs[0].records.at(-1);
    unread.value = Buffer.concat([Buffer.of(0), unread.value]);
    return carryOn(new StoredRun(stateJob({ ...lib, avro }), topics));
  };
  expect(await withField({ default: 0 })).toEqual(STATE_ROWS);
  await expect(withField({})).rejects.toThrow(/still holds records of source 'events'.*Make the schema compatible/);
});
