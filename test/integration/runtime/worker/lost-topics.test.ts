import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka } from '../../../support/servers/kafka';
import { RequestGate } from '../../../support/servers/request-gate';

const AFRESH = /run the job under a new name/i;

describeKafka('a job that loses an internal topic', () => {
  let site: Site;
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => site.close());
  const test = concurrentTests(12);

  async function lose(name: string, how: string) {
    const { partitions, config } = (await site.log.describeTopics([name])).get(name);
    await site.log.deleteTopics([name]);
    const kept = Object.fromEntries(['cleanup.policy', 'retention.ms'].map((setting) => [setting, config[setting]]));
    if (how === 'recreated') await site.log.createTopics([{ name, partitions, config: kept }]);
  }

  /** A job with state in every partition. Its worker learns of nothing until the loss is complete. */
  async function afterLoss(suffix: string, how: string, when: string) {
    const job = await CountJob.create(site);
    const gate = new RequestGate();
    const worker = job.run({ kafka: gate.kafka });
    await job.send('abcdef');
    await job.written([worker]);
    if (when === 'stopped') await worker.stop();
    const lost = `${job.name}-${suffix}`;
    gate.hold();
    await lose(lost, how);
    if (when === 'busy') await job.send('a');
    gate.release();
    return { job, worker, lost };
  }

  const losses = (suffixes: string[], moments: string[]) =>
    suffixes.flatMap((suffix) => ['deleted', 'recreated'].flatMap((how) => moments.map((when) => [suffix, how, when])));

  for (const [suffix, how, when] of [
    ...losses(['manifest', 'changelog-2', 'shuffle-count'], ['quiet', 'stopped']),
    ...losses(['changelog-2', 'shuffle-count'], ['busy']),
  ])
    test(`stops, stays stopped, and can start afresh: ${suffix} ${how} while it is ${when}`, async () => {
      const { job, worker, lost } = await afterLoss(suffix, how, when);
      const messages = when === 'stopped' ? [] : [await worker.failure()];
      messages.push(await job.run().failure());
      for (const message of messages) {
        expect(message).toContain(`'${lost}'`);
        expect(message).toContain(how);
        expect(message).toMatch(AFRESH);
      }
      const before = await site.read(job.output);
      expect(before.toSorted()).toEqual(['a 1', 'b 1', 'c 1', 'd 1', 'e 1', 'f 1']);

      // The advice has two ways, and the cases share them out.
      const internal = (await site.admin.listTopics()).filter((name) => name.startsWith(job.name));
      if (how === 'deleted') await site.log.deleteTopics(internal);
      const fresh = site.run(job.app(how === 'deleted' ? job.name : `${job.name}-2`));
      await job.written([fresh], before.length + job.words.length);
      await fresh.stop();
      const again = (await site.read(job.output)).slice(before.length);
      expect(again.sort()).toEqual([...before, ...(when === 'busy' ? ['a 2'] : [])].sort());
    });

  for (const [suffix, how, when] of losses(['progress'], ['quiet', 'busy', 'stopped']))
    test(`goes on with all its state once the topic is back: ${suffix} ${how} while it is ${when}`, async () => {
      const { job, worker, lost } = await afterLoss(suffix, how, when);
      if (when !== 'stopped') expect(await worker.failure()).toMatch(RegExp(`'${lost}'.* ${how}.*It holds no state`));
      if (how === 'deleted') {
        expect(await job.run().failure()).toContain('create it with 1 partition and cleanup.policy=compact');
        await site.log.createTopics([{ name: lost, partitions: 1, config: { 'cleanup.policy': 'compact' } }]);
      }
      await job.send('abcdef');
      await job.expectExact(job.run());
    });

  test('does not start over an old changelog when all the other topics are gone', async () => {
    const { job } = await afterLoss('manifest', 'deleted', 'stopped');
    await site.log.deleteTopics(['progress', 'changelog-1', 'shuffle-count'].map((suffix) => `${job.name}-${suffix}`));
    expect(await job.run().failure()).toContain(`Topic '${job.name}-changelog-2' has records of an earlier run`);
  });
});
