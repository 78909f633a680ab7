import { execFile } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectRoot } from '../../support/cli';
import { CountJob, Site } from '../../support/runs/count-job';
import { brokers, describeKafka, testWithKcat, waitFor } from '../../support/servers/kafka';
import { scrape } from '../../support/metrics';
import { RequestGate } from '../../support/servers/request-gate';

const urlOf = async (worker) => `http://127.0.0.1:${(await waitFor('the server', () => worker.status().http)).port}`;
const probes = (url) => Promise.all(['livez', 'readyz'].map(async (path) => (await fetch(`${url}/${path}`)).status));

describeKafka("a worker's server", () => {
  testWithKcat(
    'is alive before a broker answers, ready once it runs, and its metrics add up with another',
    async () => {
      const site = await Site.open(brokers);
      const gate = new RequestGate();
      try {
        const job = await CountJob.create(site);
        gate.hold();
        const first = job.run({ http: { port: 0 }, kafka: gate.kafka });
        const urls = [await urlOf(first)];
        await waitFor('a request to a broker', () => gate.holding);
        expect(await probes(urls[0])).toEqual([200, 503]);

        gate.release();
        urls.push(await urlOf(job.run({ http: { port: 0 } })));
        await Promise.all([job.send('abc', 0), job.send('de', 1)]);
        const both = await waitFor('two tasks on each, and all rows', async () => {
          const all = await Promise.all(urls.map(scrape));
          const isSpread = all.every(
            ({ sum }) => sum('worker_tasks', { state: 'running' }) === 2 && sum('worker_ready'),
          );
          return isSpread && all[0].sum('records_out_total') + all[1].sum('records_out_total') === 5 && all;
        });
        expect(both[0].sum('records_in_total') + both[1].sum('records_in_total')).toBe(5);
        expect(await probes(urls[0])).toEqual([200, 200]);
        const status = await (await fetch(`${urls[0]}/status`)).json();
        expect([status.tasks.length, status.job.tasks.length]).toEqual([2, 4]);
        expect(status.outline.nodes.map(({ name }) => name)).toEqual([job.input, 'count', job.output]);
      } finally {
        gate.release();
        await site.close();
      }
    },
  );
});

test('the built package has the page, and loads prom-client only for the http option', async () => {
  const [source, built] = ['src', 'dist'].map((folder) => join(projectRoot, folder, 'monitoring/dashboard/page'));
  const files = readdirSync(source).filter((file) => file !== 'tsconfig.json');
  expect(readdirSync(built)).toEqual(files);
  for (const file of files) expect(readFileSync(join(built, file))).toEqual(readFileSync(join(source, file)));

  const script = `
    const { Topology, Worker, string, topic } = require('tidemark');
    const app = new Topology('job');
    app.source(topic('in', { value: string() })).print();
    for (const http of [undefined, { port: 0 }]) {
      new Worker(app, { kafka: { brokers: ['never-started:1'] }, http });
      console.log(String(Object.keys(require.cache).some((file) => file.includes('prom-client'))));
    }`;
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: projectRoot });
  expect(stdout).toBe('false\ntrue\n');
});
