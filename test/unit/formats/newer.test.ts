// Each test raises one version in the committed files, and mends the checksums as a later release would.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { diskState } from 'tidemark';
import { openDatabase } from '../../../src/connectors/disk/lmdb';
import { encodeManifest } from '../../../src/engine/plan/manifest';
import { restoreJob } from '../../../src/runtime/savepoint/restore';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import { copiedJob, stateJob } from '../../fixtures/formats/v1/jobs';
import { STATE_ROWS, V1, carryOn, fixture, lib, recordsOf, resealed } from '../../support/format-fixtures';
import { StoredRun } from '../../support/runs/stored-run';
import { tempFolder } from '../../support/temp-folder';

const upgradeFrom = (known) =>
  `has format version ${known + 1}, and this release of Tidemark reads up to version ${known}. Upgrade Tidemark.`;
const UPGRADE = upgradeFrom(1);
const isOf = (table, { key, value }) => value !== null && parseRecordKey(key).table === table;

function raiseManifest(record) {
  const { checksum: _, ...manifest } = JSON.parse(record.value.toString());
  record.value = encodeManifest({ ...manifest, version: 2 });
}

function raiseAvro({ value }) {
  const at = value?.indexOf('avro:{\\"version\\":1') ?? -1;
  if (at >= 0) value.write('avro:{\\"version\\":2', at);
}

test.each([
  ["The manifest in topic 'state-manifest'", '-manifest', raiseManifest],
  ["in topic 'state-progress'", '-progress', ({ value }) => (value[0] = 2)],
  ['A changelog record', '-changelog-', ({ key, value }) => value && (key[0] = 2)],
  ['The checkpoint', '-changelog-', (record) => isOf('checkpoint', record) && (record.value[1] = 4), 3],
  // After the count of pieces and the row's head.
  ['A stored value', '-changelog-', (record) => isOf('1key/value:value', record) && (record.value[2] = 2 * 2)],
  ['The description of stored Avro records', '-changelog-', raiseAvro],
  ['A shuffle record', '-shuffle-', ({ value }) => (value[0] = 3), 2],
])('a job refuses a newer version: %s', async (what, part, raise, known = 1) => {
  const { topics } = fixture('state');
  for (const record of recordsOf(topics, part)) {
    raise(record);
    if (part !== '-manifest' && record.value) resealed(record.value, part === '-shuffle-' ? undefined : record.key);
  }
  const { message } = await carryOn(new StoredRun(stateJob(lib), topics)).catch((error) => error);
  expect(message).toContain(`${what} ${upgradeFrom(known)}`);
  // Advice for damage would have the user throw sound state away.
  expect(message).not.toMatch(/damaged|reset|dropState|onError/);
});

test('a newer savepoint is refused', async () => {
  const bytes = readFileSync(join(V1, 'state.savepoint'));
  bytes['TIDEMARK SAVEPOINT\n'.length] = 2;
  const path = join(tempFolder(), 'newer.savepoint');
  writeFileSync(path, bytes);
  const { app, clock, logger, local } = new StoredRun(stateJob(lib));
  const restoring = restoreJob(local.cluster.connect(), app.graph, path, {
    replace: false,
    dropState: [],
    logger,
    clock,
  });
  await expect(restoring).rejects.toThrow(`The savepoint ${path} ${UPGRADE}`);
});

test('a newer copy on disk is made again', async () => {
  const { topics, copy } = fixture('disk');
  const [name] = Object.keys(copy);
  const directory = tempFolder({ [name]: copy[name] as never });
  const [db, key] = [openDatabase(join(directory, name)), Buffer.from('m')];
  const meta = db.get(key);
  meta.write('{"version":2');
  db.putSync(key, resealed(meta, key));
  await db.close();
  const stored = new StoredRun(copiedJob(lib), topics);
  expect(await carryOn(stored, diskState({ directory }))).toEqual(STATE_ROWS);
  expect(stored.logger.lines.info).toContainEqual(
    expect.stringContaining('made again from the changelog: it has format version 2'),
  );
});
