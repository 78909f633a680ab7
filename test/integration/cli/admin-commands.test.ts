import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { Topology, Watermarks, Windows, json, string, topic } from 'tidemark';
import { jobStatus } from '../../../src/runtime/admin/job-status';
import { planReset } from '../../../src/runtime/admin/reset';
import { projectRoot, runCli } from '../../support/cli';
import { concurrentTests } from '../../support/concurrent-tests';
import { CountJob, Site } from '../../support/runs/count-job';
import { brokers, describeKafka, kcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { Api, RequestGate } from '../../support/servers/request-gate';
import { tempFolder } from '../../support/temp-folder';

describeKafka('the commands that look into a job, or reset it', () => {
  let site: Site;
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => site.close());
  const test = concurrentTests();

  const statusOnce = (name, condition) =>
    waitFor(`the status of ${name}`, async () => {
      const status = await jobStatus(site.log, name).catch(() => undefined);
      return status && condition(status) && status;
    });
  const topicsOf = async (prefix) => (await site.admin.listTopics()).filter((name) => name.startsWith(prefix)).sort();
  const resetWith = (name, input) =>
    spawnSync(process.execPath, [join(projectRoot, 'dist/cli/main.js'), 'reset', name], { input, encoding: 'utf8' });

  test('status takes no old report for lag, but shows the lag of a worker that cannot commit', async () => {
    const job = await CountJob.create(site);
    const gate = new RequestGate();
    // With 40 tasks, the worker reports every two seconds.
    const app = new Topology(job.name, { parallelism: 38 });
    app
      .source(topic(job.input, { value: string() }))
      .keyBy((word) => word)
      .reduce('last', (_, word) => word)
      .to(topic(job.output, { value: string() }));
    const worker = site.run(app, { kafka: gate.kafka, sessionTimeout: '60s' });
    await statusOnce(job.name, ({ tasks }) => tasks.every(({ starts }) => starts > 0));
    for (let round = 0; round < 2; round++) {
      await job.send('abcd');
      await job.written([worker]);
      expect((await jobStatus(site.log, job.name)).lag).toBe(0);
    }
    gate.hold(Api.Produce);
    await job.send('abc');
    const { lag } = await jobStatus(site.log, job.name).finally(() => gate.release());
    expect(lag).toBe(3);
    await worker.stop();
  });

  test('status shows owners, lag, counts and what holds time, from Kafka alone, running or stopped', async () => {
    const [name, input] = [uniqueName('held'), uniqueName('pv')];
    const app = new Topology(name);
    const watermarks = Watermarks.monotonous().withTimestampAssigner((time) => time);
    app
      .source(topic(input, { value: json(), partitions: 2 }), { watermarks, onError: { deadLetter: `${input}-bad` } })
      .keyBy(() => 'all')
      .window(Windows.tumbling('10s'))
      .count('views')
      .to(topic(`${input}-out`, { value: json(), partitions: 1 }));
    const send = (partition, ...lines) =>
      kcat(['-P', '-t', input, '-p', String(partition)], { input: `${lines.join('\n')}\n` });
    const workers = [site.run(app), site.run(app)];
    await statusOnce(name, ({ tasks }) => tasks.every(({ starts }) => starts > 0));
    const noon = Date.UTC(2025, 0, 1, 12);
    await send(0, noon, 'no JSON', noon + 20_000);
    const isSpread = ({ workers }) => workers.map(({ tasks }) => tasks.length).join() === '2,2';
    const running = await statusOnce(
      name,
      (status) => isSpread(status) && status.counters.recordsIn === 3 && status.lag === 0,
    );
    const owned = (worker) => worker.status().tasks.map(({ id }) => id);
    await waitFor('the workers to hear', () => workers.every((worker) => owned(worker).length === 2));
    expect(running.workers.map(({ tasks }) => tasks).sort()).toEqual(workers.map(owned).sort());
    const text = await runCli(['status', name]);
    expect(text).toMatchObject({ status: 0, stderr: '' });
    expect(text.stdout).toMatch(
      /is running on 2 workers[^]*dead-lettered 1[^]*1\/1 +worker [12] [^]*partition 1 +0 +none +empty, holds time back/,
    );
    expect(text.stdout).toContain(
      `by ${input} partition 1, which is empty. To let time pass a quiet partition, set withIdleness`,
    );

    await send(1, noon + 15_000);
    await statusOnce(name, ({ counters }) => counters.recordsOut === 1);
    await send(1, noon);
    await statusOnce(name, ({ counters, lag }) => counters.late === 1 && lag === 0);
    await Promise.all(workers.map((worker) => worker.stop()));
    await send(0, noon + 30_000, noon + 31_000);
    const stopped = JSON.parse((await runCli(['status', name, '--json'])).stdout);
    expect(stopped).toMatchObject({
      name,
      running: false,
      workers: [],
      lag: 2,
      counters: { late: 1, deadLettered: 1 },
    });
    expect(stopped.clocks[0]).not.toHaveProperty('highest');
    expect(stopped.clocks).toMatchObject([
      { topic: input, partition: 0, lag: 2, watermark: noon + 19_999, idle: false, holdsTime: false },
      { topic: input, partition: 1, lag: 0, watermark: noon + 14_999, idle: false, holdsTime: true },
    ]);
    expect(stopped.findings.map(({ code }) => code)).toEqual([
      'not-running',
      'time-held',
      'late-records',
      'bad-records',
    ]);
  });

  test('status and reset create nothing for a job that has never run', async () => {
    const name = uniqueName('never');
    expect(await runCli(['status', name])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/has not run on these brokers/),
    });
    expect(await runCli(['reset', name])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/no internal topics/),
    });
    expect(await topicsOf(name)).toEqual([]);
  });

  test('reset refuses a running job, asks, and deletes only its own topics, retired ones too', async () => {
    const job = await CountJob.create(site);
    const lookalikes = [`${job.name}-changelog-77`, `${job.name}-shuffle-mine`];
    await site.log.createTopics(lookalikes.map((name) => ({ name, partitions: 1 })));
    const [first, neighbour] = [job.run(), site.run(job.app(`${job.name}-eu`))];
    await job.send('ab');
    await job.written([first, neighbour], 4);
    const others = [...lookalikes, ...(await topicsOf(`${job.name}-eu`))].sort();
    expect((await runCli(['reset', job.name, '--yes'])).stderr).toMatch(/is running on 1 worker/);
    await first.stop();

    const edited = new Topology(job.name);
    edited.source(topic(job.input, { value: string() })).to(topic(job.output, { value: string() }));
    const second = site.run(edited, { dropState: ['count'] });
    await waitFor('the edited job', () => second.status().state === 'running');
    await second.stop();
    const all = await topicsOf(job.name);
    const own = all.filter((name) => !others.includes(name));
    expect(own).toContain(`${job.name}-shuffle-count`);
    expect(JSON.parse((await runCli(['reset', job.name, '--dry-run', '--json'])).stdout)).toEqual({
      name: job.name,
      topics: own,
      deleted: false,
    });
    expect(await runCli(['reset', job.name])).toMatchObject({ status: 1, stderr: expect.stringMatching(/pass --yes/) });
    expect(resetWith(job.name, 'no\n').status).toBe(1);
    expect(await topicsOf(job.name)).toEqual(all);

    expect(resetWith(job.name, 'y\n')).toMatchObject({ status: 0, stdout: expect.stringContaining(own.join('\n  ')) });
    expect(await topicsOf(job.name)).toEqual(others);
    await job.written([job.run()], 6);
    expect((await site.read(job.output)).sort().join()).toBe('a 1,a 1,a 1,b 1,b 1,b 1');
  });

  test('with the manifest lost, reset goes by what the topics hold', async () => {
    const job = await CountJob.create(site);
    const worker = job.run();
    await job.send('abcdef');
    await job.expectExact(worker);
    await site.log.deleteTopics([`${job.name}-manifest`]);
    const own = await topicsOf(job.name);
    await site.log.createTopics([{ name: `${job.name}-changelog-9`, partitions: 1 }]);
    await kcat(['-P', '-t', `${job.name}-changelog-9`], { input: 'somebody else’s\n' });
    expect((await planReset(site.log, job.name)).topics).toEqual(own);
  });

  test('describe takes partition counts from Kafka only when asked', async () => {
    const job = await CountJob.create(site);
    const cwd = tempFolder({ 'app.ts': job.source() });
    const tasksOf = async (...args) =>
      JSON.parse((await runCli(['describe', 'app.ts', '--json', ...args], { cwd })).stdout).stages.map(
        ({ tasks }) => tasks,
      );
    expect([await tasksOf(), await tasksOf('--stored')]).toEqual([
      [null, null],
      [2, 2],
    ]);
    expect(await topicsOf(job.name)).toEqual([]);
  });
});
