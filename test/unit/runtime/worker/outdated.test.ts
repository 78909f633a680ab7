import { join } from 'node:path';
import { Windows, Worker } from 'tidemark';
import { restoreJob } from '../../../../src/runtime/savepoint/restore';
import { saveJob } from '../../../../src/runtime/savepoint/save';
import { readManifest, setUpJob } from '../../../../src/runtime/worker/setup/job-setup';
import { silentLogger } from '../../../support/logger';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { tempFolder } from '../../../support/temp-folder';
import { waitFor } from '../../../support/wait-for';
import { byKey, events, inOrder, job, out, range, write } from '../../engine/task/time/support';

const sized = (size) =>
  job((app) => app.source(events, { watermarks: inOrder }).keyBy(byKey).window(Windows.tumbling(size)).count('w'));
const dropState = ['w'];

function site() {
  const workers = memoryWorkers(sized('1m'));
  const { local, clock } = workers;
  const rows = [];
  return {
    ...workers,
    log: local.cluster.connect(),
    settings: { dropState, logger: silentLogger, clock },
    send: (seconds) => (write(local, 'a', seconds), local.flush()),
    async output() {
      await waitFor('a row', () => {
        local.readNew(out.name, (cursor) => rows.push(JSON.parse(String(cursor.value()))));
        return rows.length > 0;
      });
      return rows;
    },
  };
}

test('a replaced worker fails with the cause, and changes nothing when it starts again', async () => {
  const { start, send, output, log } = site();
  const first = await start({ dropState });
  const second = await start({ version: sized('2m'), dropState });
  await expect(first.done).rejects.toThrow(/newer version of job 'job', revision 2-\w+, has taken over/);
  expect(first.status()).toMatchObject({ state: 'failed', tasks: [] });
  send(range(10));
  await second.read(10);

  const manifest = await readManifest(log, 'job-manifest', false);
  await expect(start({ dropState })).rejects.toThrow(/outdated/);
  expect(await readManifest(log, 'job-manifest', false)).toEqual(manifest);
  send([10, 120]);
  expect(await output()).toEqual([11]);
});

test('a worker goes on if the newer version never joins, and so does a spare one of the same version', async () => {
  const { start, send, output, log, settings } = site();
  const workers = [await start(), await start()];
  let looks = 0;
  const tap = (own) => {
    const bounds = own.bounds.bind(own);
    own.bounds = (places) => (places[0]?.topic === 'job-manifest' && looks++, bounds(places));
  };
  const spare = await start({ tap, dropState });
  looks = 0;
  await waitFor('the spare worker to look for a takeover', () => looks > 2);
  expect(spare.status()).toMatchObject({ state: 'running', tasks: [] });
  await spare.stop();

  await setUpJob(log, sized('2m').graph, settings);
  send([0, 1, 60]);
  expect(await output()).toEqual([2]);
  expect(workers.map(({ state }) => state)).toEqual(['running', 'running']);
});

test('a version that a restore has replaced cannot drop the restored state', async () => {
  const { start, send, log, settings } = site();
  const first = await start({ dropState });
  send([0]);
  await first.read(1);
  await first.stop();
  const file = join(tempFolder(), 'job.savepoint');
  await saveJob(log, 'job', file);
  await restoreJob(log, sized('2m').graph, file, { ...settings, replace: true });
  await expect(start({ dropState })).rejects.toThrow(/outdated/);
  await expect(start({ version: sized('3m'), dropState })).rejects.toThrow(/applies once/);
});

test.each([true, 2, '2', 'latest'])('rollBackFrom: %p is refused', (rollBackFrom) => {
  expect(() => new Worker(sized('1m'), { kafka: { brokers: ['localhost:9092'] }, rollBackFrom })).toThrow(
    /rollBackFrom must be the job's revision as tidemark status shows it/,
  );
});
