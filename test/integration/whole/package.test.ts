import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { attributed, orders, pageViews } from '../../../examples/order-attribution/app';
import { sampleOrders, sampleViews } from '../../../examples/order-attribution/sample';
import { projectRoot } from '../../support/cli';
import { ifAbandoned } from '../../support/servers/if-abandoned';
import { brokers, describeKafka, testWithKcat, waitFor } from '../../support/servers/kafka';
import { readmeFiles, textOf } from '../../support/markdown';
import { addMainJob, commitWorkingTree, entryPoints, manifest, run, userEnv } from '../../support/package-user';
import { tempFolder } from '../../support/temp-folder';
import { kcatValues, produce, sharedLog } from '../../support/servers/topics';

const ROWS = ['o1 /shoes', 'o1 /shoes/trail-runner', 'o2 /jackets', 'o2 /jackets/rain-shell'];
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];
const OPTIONAL = ['ioredis', 'lmdb', 'testcontainers'];
/** Preloaded, it leaves a list of the files that the process has loaded. */
const SPY = `if (require('node:worker_threads').isMainThread)
  process.on('exit', () => require('node:fs').writeFileSync('loaded.txt', Object.keys(require.cache).join('\\n')));`;

const lines = (rows) => rows.map(({ orderId, url }) => `${orderId} ${url}`).sort();
const keyed = (events) => events.map((value) => ({ key: value.userId, value }));
const tool = (name: string) => join(projectRoot, 'node_modules/.bin', name);
// npm builds a git URL in a clone with every development dependency, which takes over a minute.
const WAYS = ['tarball', 'git URL'];
const users: Record<string, { folder: string; suffix: string }> = {};
let tarball: string;

async function install(spec: string, policy: object, ...flags: string[]) {
  const folder = tempFolder({ 'package.json': JSON.stringify({ private: true, ...policy }), 'spy.cjs': SPY });
  await run(folder, 'npm', ...INSTALL, ...flags, spec);
  return { folder, suffix: addMainJob(folder) };
}

function optionalLoaded(folder: string) {
  const loaded = readFileSync(join(folder, 'loaded.txt'), 'utf8');
  expect(loaded).toContain(join(folder, 'node_modules/tidemark/dist/'));
  return OPTIONAL.filter((name) => new RegExp(`node_modules/@?${name}/`).test(loaded));
}

function installedFiles(folder: string) {
  const root = join(folder, 'node_modules/tidemark');
  return readdirSync(root, { recursive: true, withFileTypes: true })
    .flatMap((entry) => (entry.isFile() ? relative(root, join(entry.parentPath, entry.name)) : []))
    .filter((file) => !file.startsWith('node_modules/'))
    .sort();
}

beforeAll(async () => {
  const repository = await commitWorkingTree();
  const url = `git+${pathToFileURL(repository)}`;
  // Ignored by git, so the install from its URL builds by itself. The tarball takes the build of jest's set-up.
  cpSync(join(projectRoot, 'dist'), join(repository, 'dist'), { recursive: true });
  symlinkSync(join(projectRoot, 'node_modules'), join(repository, 'node_modules'));
  await run(repository, 'npm', 'pack', '--ignore-scripts');
  tarball = join(repository, `${manifest.name}-${manifest.version}.tgz`);
  // As docs/deploying.md gives it. An older npm ignores the policy.
  const allowScripts = { [url]: true, esbuild: false, fsevents: false, lmdb: false, 'msgpackr-extract': false };
  [users.tarball, users['git URL']] = await Promise.all([
    install(tarball, {}, '--ignore-scripts'),
    install(url, { allowScripts }, '--allow-git=root', '--strict-allow-scripts'),
  ]);
}, 600_000);

test('publint finds nothing in the tarball', async () => {
  expect(await run(projectRoot, tool('publint'), 'run', '--strict', tarball)).toContain('All good!');
});

test.each(WAYS)('the %s installs the build, the licence and the README', (way) => {
  const files = installedFiles(users[way].folder);
  expect(files.filter((file) => !/^dist\/[\w/-]+\.(js|js\.map|d\.ts|mjs|css|html|svg)$/.test(file))).toEqual([
    'LICENSE',
    'README.md',
    'package.json',
  ]);
  if (way !== 'tarball') expect(files).toEqual(installedFiles(users.tarball.folder));
});

describe.each(WAYS)('from the %s', (way) => {
  test.each(['mjs', 'cjs'])('node runs the main job as .%s, and loads nothing optional', async (extension) => {
    const { folder } = users[way];
    const output = await run(folder, 'node', '--require=./spy.cjs', `run-sample.${extension}`);
    expect(lines(output.match(/^\{.*/gm).map((line) => JSON.parse(line)))).toEqual(ROWS);
    expect(optionalLoaded(folder)).toEqual([]);
  });

  test('every export of every entry point can be imported by name, and is the one that require gives', async () => {
    const script = `import { createRequire } from 'node:module';
      const [entry] = process.argv.slice(1);
      const [imported, required] = [await import(entry), createRequire(process.cwd() + '/')(entry)];
      console.log(JSON.stringify(Object.keys(required).filter((name) => required[name] && imported[name] === required[name])));`;
    const { folder } = users[way];
    for (const entry of entryPoints) {
      const names = await run(folder, 'node', '--require=./spy.cjs', '--input-type=module', '-e', script, entry);
      expect(JSON.parse(names).sort()).toEqual(Object.keys(jest.requireActual(entry)).sort());
      expect([entry, optionalLoaded(folder)]).toEqual([entry, entry === 'tidemark/redis' ? ['ioredis'] : []]);
    }
  });

  describeKafka('on Kafka', () => {
    testWithKcat('tidemark run takes the main job as TypeScript, and loads nothing optional', async () => {
      const { folder, suffix } = users[way];
      const topics = [orders, pageViews, attributed].map((topic) => ({ ...topic, name: topic.name + suffix }));
      await (await sharedLog()).createTopics(topics.map(({ name, partitions }) => ({ name, partitions, config: {} })));
      await produce(topics[0], keyed(sampleOrders));
      await produce(topics[1], keyed(sampleViews));

      const env = { ...userEnv, KAFKA_BROKERS: brokers.join(','), NODE_OPTIONS: '--require=./spy.cjs' };
      const args = ['run', 'app.ts', '--http-port=0', '--log-level=warn'];
      const worker = spawn('node_modules/.bin/tidemark', args, { cwd: folder, env, stdio: ['ignore', 2, 2] });
      const exited = once(worker.once('exit', ifAbandoned('kill', '-KILL', String(worker.pid))), 'exit');
      const hasEnded = async () => worker.exitCode !== null || (await kcatValues(topics[2])).length >= ROWS.length;
      await waitFor('the output', hasEnded, 180_000).finally(() => worker.kill('SIGTERM'));
      expect(await exited).toEqual([0, null]);
      expect(lines(await kcatValues(topics[2]))).toEqual(ROWS);
      expect(optionalLoaded(folder)).toEqual([]);
    });
  });
});

test.each([
  [WAYS.at(-1), 'nodenext', 'nodenext'],
  ['tarball', 'node16', 'node16'],
  ['tarball', 'bundler', 'preserve'],
  ['tarball', 'node10', 'commonjs'],
])('the types from the %s resolve under %s, with nothing else installed', async (way, resolution, module) => {
  const { folder } = users[way];
  for (const peer of Object.keys(manifest.peerDependencies))
    expect(existsSync(join(folder, 'node_modules', peer))).toBe(false);
  const usage = `${entryPoints.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n')}
    import { json, topic } from 'tidemark';
    // @ts-expect-error: which it is not, if the types have become any
    export const wrong: number = topic('t', { value: json<string>() }).name;`;
  const files = ['usage.mts', 'usage.cts'];
  for (const file of files) writeFileSync(join(folder, file), usage);
  const options = ['--module', module, '--moduleResolution', resolution, '--target', 'es2022', '--lib', 'es2022'];
  expect(await run(folder, tool('tsc'), '--noEmit', '--strict', ...options, 'app.ts', ...files)).toBe('');
});

test.each(['mjs', 'cjs'])('the installed command loads the main job as .%s', async (extension) => {
  const output = await run(users.tarball.folder, 'node_modules/.bin/tidemark', 'describe', `app.${extension}`);
  expect(output).toContain('views-before-order');
});

test("the README's first job compiles, runs on the sample files, and passes its own test", async () => {
  const folder = tempFolder({ 'package.json': '{}', ...readmeFiles() });
  symlinkSync(join(users.tarball.folder, 'node_modules'), join(folder, 'node_modules'));
  for (const path of ['schemas', 'examples/order-attribution/orders.jsonl', 'examples/order-attribution/pv.csv'])
    cpSync(join(projectRoot, path), join(folder, basename(path)), { recursive: true });
  const asTheReadmeSays = (command: string) => {
    expect(textOf('README.md')).toContain(`npx ${command}`);
    const [program, ...args] = command.split(' ');
    return run(folder, `node_modules/.bin/${program}`, ...args);
  };

  await asTheReadmeSays('tidemark types schemas --with-schemas');
  const options = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck'];
  expect(await run(folder, tool('tsc'), ...options, ...Object.keys(readmeFiles()))).toBe('');
  const output = await asTheReadmeSays('tidemark run app.ts --input orders=orders.jsonl --input pv=pv.csv');
  expect(lines(output.match(/^\{.*/gm).map((line) => JSON.parse(line)))).toEqual(ROWS);
  expect(await asTheReadmeSays('tsx --test app.test.ts')).toMatch(/pass 1\b/);
});

test('under jest with no configuration, the test driver runs the main job', async () => {
  const { folder } = users.tarball;
  const source = `const { TestDriver } = require('tidemark/testing');
    const { default: app, orders, pageViews, attributed } = require('./app.cjs');
    const { sampleOrders, sampleViews } = require('./sample.cjs');
    test.each(${JSON.stringify(entryPoints)})('%s loads', (entry) => expect(require(entry)).not.toEqual({}));
    test('joins', async () => {
      const driver = new TestDriver(app);
      for (const view of sampleViews) await driver.send(pageViews, view, { key: view.userId });
      await driver.restart();
      for (const order of sampleOrders) await driver.send(orders, order, { key: order.userId });
      await driver.finish();
      expect(driver.read(attributed).map(({ value }) => value.orderId + ' ' + value.url).sort()).toEqual(${JSON.stringify(ROWS)});
    });`;
  writeFileSync(join(folder, 'app.test.js'), source);
  const report = JSON.parse(await run(folder, tool('jest'), '--json', '--runInBand', '--cacheDirectory=.jest'));
  expect(report).toMatchObject({ success: true, numPassedTests: entryPoints.length + 1 });
});

test('state on disk works with no install script, and only then is LMDB loaded', async () => {
  const { folder } = users.tarball;
  const script = `const { TestDriver } = require('tidemark/testing');
    const { default: app, orders } = require('./app.cjs');
    const driver = new TestDriver(app, { state: require('tidemark').diskState({ directory: 'state' }) });
    driver.send(orders, require('./sample.cjs').sampleOrders[0]).then(() => driver.close());`;
  await run(folder, 'node', '--require=./spy.cjs', '-e', script);
  expect(optionalLoaded(folder)).toEqual(['lmdb']);
});
