import type { Worker } from 'tidemark';
import { jobStatus } from '../../../../src/runtime/admin/job-status';
import { CliProcess } from '../../../support/cli';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { freezingJob } from '../../../support/runs/freezing-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { Api } from '../../../support/servers/request-gate';
import { beforeAnyTimeOut } from '../../../support/servers/witness-transaction';
import { tempFolder } from '../../../support/temp-folder';

const BLOCK = `if (word === 'slow') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000)`;
const ADVICE = /blocked the event loop for \d+ ms.*sessionTimeout of 2000 ms\. Raise sessionTimeout/;

const runningTasks = (worker: Worker) =>
  worker.status().tasks.flatMap(({ id, state }) => (state === 'running' ? [id] : []));

describeKafka('workers that join, die or block', () => {
  let site: Site;
  const processes: CliProcess[] = [];
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => Promise.all([site.close(), ...processes.map((cli) => cli.kill('SIGKILL'))]));
  const test = concurrentTests();

  function spawn(cwd: string, session = '2s') {
    const cli = new CliProcess(['run', 'app.mjs', '-b', brokers.join(), '--session-timeout', session], { cwd });
    processes.push(cli);
    return cli;
  }

  test('a worker that is killed in mid-window and comes back gives the rows of an undisturbed run', async () => {
    const job = await CountJob.create(site);
    const cwd = tempFolder({
      'app.mjs': `import { Topology, Watermarks, Windows, string, topic } from 'tidemark';
        const app = new Topology('${job.name}', { parallelism: 2 });
        const watermarks = Watermarks.boundedOutOfOrderness(0).withTimestampAssigner((text) => text.slice(2) * 1000);
        app
          .source(topic('${job.input}', { value: string() }), { watermarks })
          .map((text) => text[0])
          .keyBy((word) => word)
          .window(Windows.tumbling('10s'))
          .count('count', (count, { key, window }) => key + ' ' + window.start + ' ' + count)
          .to(topic('${job.output}', { value: string() }));
        export default app;`,
    });
    const sendAt = async (second: number) => {
      const records = [...'abcd'].map((word) => `${word}@${second}`);
      await Promise.all([job.send(records, 0), job.send(records, 1)]);
    };
    const sourcesRead = () =>
      waitFor('the input to be committed', async () => {
        const [{ partitions }] = await site.admin.fetchOffsets({ groupId: job.name, topics: [job.input] });
        return partitions.every(({ offset }) => Number(offset) === job.words.length / 2);
      });
    const first = spawn(cwd);
    await sendAt(1);
    await first.printed('this worker has');
    await sourcesRead();
    const second = spawn(cwd);
    await second.printed('this worker has tasks');
    await sendAt(2);
    await sourcesRead();
    await sendAt(3);
    await first.kill('SIGKILL');
    await sendAt(4);
    await sourcesRead();
    const back = spawn(cwd);
    await back.printed('this worker has tasks');
    for (const second of [5, 12, 25]) await sendAt(second);
    await job.written([], 8);
    await Promise.all([second.kill('SIGTERM'), back.kill('SIGTERM')]);
    expect((await site.read(job.output)).sort()).toEqual([...'abcd'].flatMap((w) => [`${w} 0 10`, `${w} 10000 2`]));
  });

  for (const isAlone of [true, false]) {
    const heir = isAlone ? 'a worker that finds the group empty' : 'the other worker';
    test(`${heir} takes over from one that was killed in a transaction, before that times out`, async () => {
      const job = await CountJob.create(site);
      const { cwd, freeze } = freezingJob(job, Api.EndTxn);
      const victim = spawn(cwd, '4s');
      const survivor = isAlone ? undefined : job.run({ sessionTimeout: '10s' });
      await victim.printed('this worker has tasks');
      if (survivor) await waitFor('the tasks to be shared', () => runningTasks(survivor).length === 2);
      await job.send('abcd');
      await job.written();
      await beforeAnyTimeOut(async () => {
        await freeze();
        expect((await site.bounds(job.output)).map(({ stable, end }) => stable < end)).toEqual([true]);
        await victim.kill('SIGKILL');
        if (isAlone) await job.members(0);
        await job.send('abcd');
        await job.expectExact(survivor ?? job.run());
      });
    });
  }

  test('a worker that joins and leaves under traffic makes only the tasks that move restore', async () => {
    const job = await CountJob.create(site);
    const first = job.run({ sessionTimeout: '30s' });
    const withTraffic = (description: string, condition: () => boolean) =>
      waitFor(description, async () => (await Promise.all([job.send('abcd', 0), job.send('abcd', 1)]), condition()));
    await withTraffic('all tasks to run', () => runningTasks(first).length === 4);
    const second = job.run({ sessionTimeout: '30s' });
    await withTraffic('two tasks to move', () => runningTasks(second).length === 2);
    const [stayed, moved] = [runningTasks(first), runningTasks(second)];
    void second.stop();
    await withTraffic('them to move back', () => runningTasks(first).length === 4);
    await job.expectExact(first, second);
    const { tasks } = await jobStatus(site.log, job.name);
    expect(Object.fromEntries(tasks.map(({ id, starts }) => [id, starts]))).toEqual(
      Object.fromEntries([...stayed.map((id) => [id, 1]), ...moved.map((id) => [id, 3])]),
    );
  });

  for (const count of [1, 2]) {
    test(`a function that outlasts the session doubles nothing and is reported, on ${count === 1 ? 'one worker' : 'two workers'}`, async () => {
      const job = await CountJob.create(site);
      const cwd = tempFolder({ 'app.mjs': job.source({ onWord: BLOCK }) });
      const workers = Array.from({ length: count }, () => spawn(cwd));
      await job.members(count);
      await job.send(['a', 'b', 'slow', 'a', 'b']);
      await job.written();
      await job.send('ab');
      await job.written();
      const results = await Promise.all(workers.map((cli) => cli.kill('SIGTERM')));
      await job.expectExact();
      expect(results.map(({ stderr }) => stderr).join()).toMatch(ADVICE);
      // Two workers pass the record to and fro until one gives up, which lets the other finish.
      const failed = results.filter(({ status }) => status !== 0);
      expect(failed.length).toBeLessThan(count);
      for (const { stderr } of failed) expect(stderr).toMatch(/lost 3 times at the same place/);
    });
  }
});
