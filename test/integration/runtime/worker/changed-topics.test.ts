import { Worker } from 'tidemark';
import { CliProcess } from '../../../support/cli';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { RequestGate } from '../../../support/servers/request-gate';
import { tempFolder } from '../../../support/temp-folder';

describeKafka('a job whose own topics change', () => {
  let site: Site;
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => site.close());
  const test = concurrentTests();

  /** A job that has counted "ab" from each partition, and then is stopped, or running but cut off. */
  async function interrupted(when: string, outputConfig = {}) {
    const job = await CountJob.create(site, outputConfig);
    const gate = new RequestGate();
    const worker = job.run({ kafka: gate.kafka });
    await Promise.all([job.send('ab', 0), job.send('ab', 1)]);
    await job.written([worker]);
    if (when === 'stopped') await worker.stop();
    gate.hold();
    if (when === 'running') await waitFor('requests to be held', () => gate.holding > 0);
    const failure = () => (gate.release(), (when === 'stopped' ? job.run() : worker).failure());
    return { job, failure };
  }

  async function overtaken(when: string) {
    const { job, failure } = await interrupted(when);
    // A poll that was already under way may take the first of these, which makes the gap 3 and not 4.
    await job.send('a');
    await job.send('xxx');
    await job.send('ab');
    await site.log.deleteRecords([{ topic: job.input, partition: 0, offset: 6 }]);
    return { job, message: await failure() };
  }

  for (const when of ['running', 'stopped'])
    test(`stops where retention overtook it while ${when}, and goes on only with skipDeleted`, async () => {
      const { job, message } = await overtaken(when);
      expect(message).toMatch(RegExp(`'${job.input}' partition 0 now starts at offset 6.* [34] offsets were deleted`));
      expect(message).toContain(`skipDeleted: ['${job.input}']`);
      const gap = Number(/(\d) offsets were deleted/.exec(await job.run().failure())[1]);
      job.words.splice(8 - gap, gap);
      expect((await site.read(job.output)).length).toBeLessThanOrEqual(job.words.length - 2);

      const worker = job.run({ skipDeleted: [job.input] });
      await job.expectExact(worker);
      expect(worker.lines.warn).toEqual([expect.stringContaining(`${gap} offsets were deleted unread`)]);
      await job.send('a');
      await job.expectExact(job.run());
    });

  test('takes --skip-deleted from the command, and only the names of sources', async () => {
    const { job } = await overtaken('stopped');
    job.words.splice(4, 4);
    for (const skipDeleted of [['typo'], job.input as never]) {
      expect(() => new Worker(job.app(), { kafka: { brokers }, skipDeleted })).toThrow(`sources (${job.input})`);
    }
    const cwd = tempFolder({ 'app.mjs': job.source() });
    const cli = new CliProcess(['run', 'app.mjs', '-b', brokers.join(), '--skip-deleted', job.input], { cwd });
    await job.written().finally(() => cli.kill('SIGTERM'));
    await job.expectExact();
  });

  test('stops at a recreated input, even with skipDeleted, and reads it under a new name', async () => {
    const { job } = await interrupted('stopped');
    await site.log.deleteTopics([job.input]);
    await site.log.createTopics([{ name: job.input, partitions: 2 }]);
    await job.send('a');
    expect(await job.run({ skipDeleted: [job.input] }).failure()).toMatch(
      RegExp(`recreated.*a new name and startFrom: 'earliest', with dropState: \\['${job.input}'\\]`),
    );
    const renamed = job.app(job.name, { name: 'again', startFrom: 'earliest' });
    await job.expectExact(site.run(renamed, { dropState: [job.input] }));
  });

  for (const when of ['running', 'stopped'])
    test(`stops at an input that gained partitions while ${when}, and reads them all under a new name`, async () => {
      const { job, failure } = await interrupted(when);
      await site.admin.createPartitions({ topicPartitions: [{ topic: job.input, count: 3 }] });
      await waitFor('the new partition', async () => (await site.bounds(job.input)).length === 3);
      await job.send('a', 2);
      for (const message of [await failure(), await job.run().failure()])
        expect(message).toMatch(RegExp(`'${job.input}'.* from 2 to 3.*tidemark savepoint and tidemark restore`));
      expect(await site.read(job.output)).toHaveLength(4);

      await job.written([site.run(job.app(`${job.name}-2`))], 9);
      expect((await site.read(job.output)).slice(4).sort()).toEqual(['a 1', 'a 2', 'a 3', 'b 1', 'b 2']);
    });

  for (const when of ['running', 'stopped'])
    test(`stops at a row over a limit that was lowered while ${when}, and writes it once that is raised`, async () => {
      const { job, failure } = await interrupted(when);
      await site.configure(job.output, { 'max.message.bytes': '2000' });
      await job.send(['x'.repeat(3000), 'a']);
      for (const message of [await failure(), await job.run().failure()]) {
        expect(message).toMatch(RegExp(`topic '${job.output}'.*raise the topic's max.message.bytes`));
        expect(message).toMatch(/3\d\d\d bytes/);
      }
      await site.configure(job.output, { 'max.message.bytes': '4000' });
      await job.expectExact(job.run());
    });
});
