import { join } from 'node:path';
import { Topology, json, topic } from 'tidemark';
import { describeKafka, testWithKcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { createTopic, kcatValues, produce, sharedAdmin } from '../../support/servers/topics';
import { drained, spawnWorker, startWorker, stopWorkers, tasksSpread } from '../../support/runs/worker-harness';

const NOON = Date.UTC(2024, 0, 15, 12);

describeKafka('startFrom', () => {
  testWithKcat('places each source the first time, and not after a restart', async () => {
    const [input, out] = await Promise.all([createTopic('in', { partitions: 2 }), createTopic('out')]);
    const send = (...rows) =>
      produce(
        input,
        rows.map(([value, partition, time]) => ({ value, partition, timestamp: NOON + time })),
      );
    // c is stamped before noon, but comes after the first record that is not. Partition 1 has nothing so late.
    await send(['a', 0, -1], ['b', 0, 0], ['c', 0, -5], ['d', 1, -1]);
    const forms = {
      default: [undefined, 'abcdef'],
      earliest: ['earliest', 'abcdef'],
      latest: ['latest', 'ef'],
      millis: [NOON, 'bcef'],
      bigint: [BigInt(NOON), 'bcef'],
      date: [new Date(NOON), 'bcef'],
      text: ['2024-01-15T13:00:00+01:00', 'bcef'],
      day: ['2024-01-15', 'abcdef'],
      negative: [-1, 'abcdef'],
      future: ['2999-01-01', 'ef'],
    };
    const app = new Topology(uniqueName('starts'));
    for (const [name, [startFrom]] of Object.entries(forms)) {
      app.source(input, { name, startFrom }).to(out, { value: (value) => [name, value] });
    }

    const first = await startWorker(app);
    await tasksSpread([first], 2 * Object.keys(forms).length);
    await stopWorkers(first);
    await send(['e', 0, -9], ['f', 1, -9]);
    const second = await startWorker(app);
    const total = Object.values(forms).reduce((sum, [, expected]) => sum + expected.length, 0);
    await waitFor('every source to be read', () => second.status().counters.recordsOut >= total);
    await stopWorkers(second);

    const rows = await kcatValues(out);
    for (const [name, [, expected]] of Object.entries(forms)) {
      const values = rows.filter(([source]) => source === name).map(([, value]) => value);
      expect([name, values.sort().join('')]).toEqual([name, expected]);
    }
  });

  testWithKcat("'latest' misses nothing that arrives after a worker was killed before its first record", async () => {
    const [input, out] = await Promise.all([createTopic('in', { partitions: 2 }), createTopic('out')]);
    await produce(input, [{ value: 'old' }]);
    const app = new Topology(uniqueName('latest'));
    app.source(input, { startFrom: 'latest' }).to(topic(out.name, { value: json() }));
    const source = `import { Topology, json, topic } from 'tidemark';
      const app = new Topology('${app.name}');
      app.source(topic('${input.name}', { value: json() }), { startFrom: 'latest' })
        .to(topic('${out.name}', { value: json() }));
      export default app;`;
    const file = join(tempFolder({ 'app.ts': source }), 'app.ts');

    const doomed = spawnWorker(file, ['--session-timeout', '3s', '--commit-interval', '20s']);
    const members = async () => (await (await sharedAdmin()).describeGroups([app.name])).groups[0].members;
    await waitFor('the worker to join its group', async () => (await members()).length > 0, 180_000);
    expect((await doomed.kill('SIGKILL')).signal).toBe('SIGKILL');
    const ten = Array.from({ length: 10 }, (_, index) => index);
    await produce(
      input,
      ten.map((value) => ({ value, partition: value % 2 })),
    );

    const worker = await startWorker(app);
    await drained([worker]);
    await stopWorkers(worker);
    expect((await kcatValues(out)).sort()).toEqual(ten);
  });
});
