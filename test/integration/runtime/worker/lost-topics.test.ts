import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { Api, RequestGate } from '../../../support/servers/request-gate';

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
    // Progress is reported some time after the rows.
    else
      await waitFor('the worker to be quiet', async () => {
        const [writes, beats] = [gate.count(Api.AddPartitionsToTxn), gate.count(Api.Heartbeat)];
        await waitFor('heartbeats', () => gate.count(Api.Heartbeat) >= beats + 3);
        const [{ stable, end }] = await site.bounds(`${job.name}-progress`);
        return stable === end && gate.count(Api.AddPartitionsToTxn) === writes;
      });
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
    ...losses(['changelog-2', 'shuffle-count', 'checkpoint-deltas'], ['busy']),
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
      const counted = ['a 1', 'b 1', 'c 1', 'd 1', 'e 1', 'f 1'];
      // A row that stays within the worker needs no shuffle topic.
      const mayGoOn = suffix === 'shuffle-count' && when === 'busy';
      expect(before.toSorted()).toEqual(mayGoOn && before.length > 6 ? [...counted, 'a 2'].sort() : counted);

      // The advice has two ways, and the cases share them out.
      const internal = (await site.admin.listTopics()).filter((name) => name.startsWith(job.name));
      if (how === 'deleted') await site.log.deleteTopics(internal);
      const fresh = site.run(job.app(how === 'deleted' ? job.name : `${job.name}-2`));
      await job.written([fresh], before.length + job.words.length);
      await fresh.stop();
      const again = (await site.read(job.output)).slice(before.length);
      expect(again.sort()).toEqual([...counted, ...(when === 'busy' ? ['a 2'] : [])].sort());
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

  for (const how of ['deleted', 'recreated'])
    test(`goes on with all its state: checkpoint-deltas ${how} after a clean stop`, async () => {
      const { job } = await afterLoss('checkpoint-deltas', how, 'stopped');
      await job.send('abcdef');
      await job.expectExact(job.run());
    });

  test('does not start over an old changelog when all the other topics are gone', async () => {
    const { job } = await afterLoss('manifest', 'deleted', 'stopped');
    await site.log.deleteTopics(['progress', 'changelog-1', 'shuffle-count'].map((suffix) => `${job.name}-${suffix}`));
    expect(await job.run().failure()).toContain(`Topic '${job.name}-changelog-2' has records of an earlier run`);
  });
});
