import { setTimeout as sleep } from 'node:timers/promises';
import { writeOf } from '../../../contract/records';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { describeLocalKafka, kcat, waitFor } from '../../../support/servers/kafka';
import { type LocalKafka, startLocalKafka } from '../../../support/servers/local-kafka';

describeLocalKafka('workers on a broker that compacts by default', () => {
  let kafka: LocalKafka;
  let site: Site;

  beforeAll(async () => {
    const properties = { 'log.cleanup.policy': 'compact', 'log.cleaner.min.cleanable.ratio': 0.01 };
    kafka = await startLocalKafka({ properties });
    site = await Site.open(kafka.brokers);
  });

  afterAll(async () => {
    await site?.close();
    await kafka?.stop();
  });

  describe('while it is up', () => {
    const test = concurrentTests();
    const offsetsIn = async (name: string) =>
      (await kcat(['-C', '-t', name, '-p', '0', '-e', '-q', '-f', '%o\\n'], { brokers: kafka.brokers }))
        .toString()
        .split('\n')
        .slice(0, -1)
        .map(Number);

    test('restore the latest of 10,000 updates to 10 keys from a changelog that it has compacted', async () => {
      const job = await CountJob.create(site);
      const changelog = `${job.name}-changelog-2`;
      const config = { 'cleanup.policy': 'compact', 'segment.ms': '100', 'delete.retention.ms': '0' };
      await site.log.createTopics([{ name: changelog, partitions: 2, config }]);
      const worker = job.run();
      for (let round = 0; round < 5; round++) {
        await job.send('abcdefghij'.repeat(200));
        await job.written([worker]);
      }
      await job.expectExact(worker);
      const [{ end }] = await site.bounds(changelog);
      // Each start adds a checkpoint, which closes the segment before it, and changes no count.
      await waitFor(
        'all but the latest counts to be compacted away',
        async () => {
          const idle = job.run();
          await waitFor('its tasks', () => idle.status().tasks.filter(({ state }) => state === 'running').length === 4);
          await idle.stop();
          return (await offsetsIn(changelog)).filter((offset) => offset < end).length <= 10;
        },
        120_000,
      );
      expect((await offsetsIn(changelog))[0]).toBeGreaterThan(4);
      await job.send('abcdefghij');
      await job.expectExact(job.run());
    });

    test('start on an empty changelog whose first offset is above 0, and restore from it', async () => {
      const job = await CountJob.create(site);
      const name = `${job.name}-changelog-2`;
      await site.log.createTopics([{ name, partitions: 2, config: { 'cleanup.policy': 'delete' } }]);
      await kcat(['-P', '-t', name, '-p', '0'], { brokers: kafka.brokers, input: 'x\ny\nz\n' });
      await site.log.deleteRecords([{ topic: name, partition: 0, offset: 3 }]);
      await site.configure(name, { 'cleanup.policy': 'compact' });
      for (let run = 0; run < 2; run++) {
        await job.send('abcdefghij');
        await job.expectExact(job.run());
      }
    });

    test("wait for a stranger's open transaction in the changelog, while running and in a restore", async () => {
      const job = await CountJob.create(site);
      const changelog = `${job.name}-changelog-2`;
      const first = job.run();
      await job.send('a');
      await job.written([first]);
      const stranger = await site.log.fence(`${job.name}-stranger`);
      const intrude = () =>
        stranger.write([0, 1].map((partition) => writeOf({ topic: changelog, partition }, 'not state')));
      await intrude();
      await job.send('a');
      // Until it ends, it may be the work of another owner.
      await waitFor('the task to start again', () => first.lines.info.some((line) => line.includes('starts again')));
      expect(await site.read(job.output)).toEqual(['a 1']);
      await stranger.abort();
      await job.expectExact(first);

      await intrude();
      const second = job.run();
      await job.send('a');
      const states = () => second.status().tasks.map(({ state }) => state);
      await waitFor('the sources to be read', async () => {
        const [{ partitions }] = await site.admin.fetchOffsets({ groupId: job.name, topics: [job.input] });
        return partitions.some(({ offset }) => offset === '3');
      });
      expect(states().slice(2)).toEqual(['restoring', 'restoring']);
      expect(await site.read(job.output)).toEqual(['a 1', 'a 2']);
      await stranger.abort();
      await job.expectExact(second);
    });

    test('shuffle 1,000 records to one key, and refuse a shuffle topic that took the default', async () => {
      const [job, refused] = await Promise.all([CountJob.create(site), CountJob.create(site)]);
      await job.send('a'.repeat(1000));
      await job.expectExact(job.run());
      const shuffle = `${job.name}-shuffle-count`;
      expect((await site.log.describeTopics([shuffle])).get(shuffle).config['cleanup.policy']).toBe('delete');

      const name = `${refused.name}-shuffle-count`;
      await site.log.createTopics([{ name, partitions: 2 }]);
      expect(await refused.run().failure()).toMatch(/has cleanup.policy=compact.*delete it if the job has never run/);
      await site.log.deleteTopics([name]);
      await refused.send('aa');
      await refused.expectExact(refused.run());
    });
  });

  test('wait out a minute without it, say so once, and go on with exact output', async () => {
    const job = await CountJob.create(site);
    const workers = [job.run(), job.run()];
    await waitFor('both workers to have tasks', () => workers.every((worker) => worker.status().tasks.length === 2));
    await job.send('abcdefgh');
    await job.written(workers);
    await Promise.all([0, 1].map((partition) => job.send('abcdefgh'.repeat(2000), partition)));
    await kafka.nodes[0].kill();
    // The length of the outage is what is tested.
    await sleep(60_000);
    expect(workers.map((worker) => worker.status().state)).toEqual(['running', 'running']);
    await kafka.nodes[0].start();
    await job.send('abcdefgh');
    const linesWith = (lines: string[], text: string) => lines.filter((line) => line.includes(text));
    await waitFor('the waits to end', () => workers.every(({ lines }) => linesWith(lines.info, 'wait is over')[0]));
    await job.expectExact(...workers);
    for (const { lines } of workers) {
      expect([...lines.warn, ...lines.error]).toEqual([expect.stringContaining('The worker waits, and goes on')]);
      expect(linesWith(lines.info, 'wait is over')).toHaveLength(1);
    }
  }, 400_000);
});
