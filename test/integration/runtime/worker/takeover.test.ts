import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CliProcess } from '../../../support/cli';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { tempFolder } from '../../../support/temp-folder';

const BLOCK = `if (word === 'slow') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000)`;
const ADVICE = /blocked the event loop for \d+ ms.*sessionTimeout of 2000 ms\. Raise sessionTimeout/;

describeKafka('workers that die, freeze or block', () => {
  let site: Site;
  const processes: CliProcess[] = [];
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => Promise.all([site.close(), ...processes.map((cli) => cli.kill('SIGKILL'))]));
  const test = concurrentTests();

  function spawn(cwd: string) {
    const cli = new CliProcess(['run', 'app.mjs', '-b', brokers.join(), '--session-timeout', '2s'], { cwd });
    processes.push(cli);
    return cli;
  }

  const members = (job: CountJob, count: number) =>
    waitFor(`${count} members`, async () => {
      const [group] = (await site.admin.describeGroups([job.name])).groups;
      return group.state === 'Stable' && group.members.length === count;
    });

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

  test('a worker that froze just before a commit has it refused after a takeover, and rejoins', async () => {
    const job = await CountJob.create(site);
    // It stops itself with a transaction's rows written, as its request to commit them is about to leave.
    const prelude = `import { existsSync, rmSync, writeFileSync } from 'node:fs';
      import { Socket } from 'node:net';
      const { write } = Socket.prototype;
      let wroteRows = false;
      Socket.prototype.write = function (request, ...rest) {
        const api = Buffer.isBuffer(request) ? request.readInt16BE(4) : -1;
        wroteRows ||= api === 0 && request.includes('frozen 1');
        if (api === 26 && wroteRows && request.includes('-task-2-') && existsSync('armed')) {
          rmSync('armed');
          writeFileSync('frozen', '');
          process.kill(process.pid, 'SIGSTOP');
        }
        return write.call(this, request, ...rest);
      };`;
    const cwd = tempFolder({ 'app.mjs': job.source({ prelude }) });
    const sleeper = spawn(cwd);
    await job.send('abcd');
    await job.written();
    writeFileSync(join(cwd, 'armed'), '');
    await job.send(['frozen']);
    await waitFor('the worker to freeze', () => existsSync(join(cwd, 'frozen')));

    const mapping = job.run({ sessionTimeout: '5s' });
    await job.send(['frozen', ...'abcd']);
    await job.written([mapping]);
    void sleeper.kill('SIGCONT');
    await sleeper.printed('a newer holder fenced it');
    await members(job, 2);
    await mapping.stop();
    await job.send(['frozen', ...'abcd']);
    await job.written();
    expect((await sleeper.kill('SIGTERM')).status).toBe(0);
    await job.expectExact(mapping);
  });

  for (const count of [1, 2]) {
    test(`a function that outlasts the session doubles nothing and is reported, on ${count === 1 ? 'one worker' : 'two workers'}`, async () => {
      const job = await CountJob.create(site);
      const cwd = tempFolder({ 'app.mjs': job.source({ onWord: BLOCK }) });
      const workers = Array.from({ length: count }, () => spawn(cwd));
      await members(job, count);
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
