import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { version } from '../../../package.json';
import { CliProcess, runCli } from '../../support/cli';
import { tempFolder } from '../../support/temp-folder';
import { waitFor } from '../../support/wait-for';

const NAMES = '{ Topology, string, topic }';
const JOB = `const app = new Topology('job'); app.source(topic('in', { value: string() })).print();`;
const ES_MODULE = `import ${NAMES} from 'tidemark';\n${JOB}\nexport default app;`;
const COMMON_JS = `const ${NAMES} = require('tidemark');\n${JOB}\nmodule.exports = app;`;
const TYPESCRIPT = `${ES_MODULE}\nenum Tide { High }\nexport const tide: Tide = Tide.High;`;
const MODULE_FOLDER = { 'package.json': '{ "type": "module" }' };
const STACK_FRAME = /^\s+at /m;

/** Accepts connections and never answers, which keeps a worker in its start-up. */
const sockets: Socket[] = [];
const silentBroker = createServer((socket) => sockets.push(socket.on('error', () => {})));
const started: CliProcess[] = [];
let brokers: string;

beforeAll(async () => {
  await once(silentBroker.listen(0, '127.0.0.1'), 'listening');
  brokers = `127.0.0.1:${(silentBroker.address() as AddressInfo).port}`;
});
afterEach(async () => {
  await Promise.all(started.splice(0).map((cli) => cli.kill('SIGKILL')));
  for (const socket of sockets.splice(0)) socket.destroy();
});
afterAll(() => once(silentBroker.close(), 'close'));

function run(files, ...args: string[]) {
  const cli = new CliProcess(['run', ...args], { cwd: tempFolder(files), env: { KAFKA_BROKERS: brokers } });
  started.push(cli);
  return cli;
}

function connected(cli: CliProcess) {
  return waitFor('the worker to connect', () => {
    expect(cli.stderr).not.toContain('error:');
    return sockets.length > 0;
  });
}

test('--version and --help', async () => {
  expect(await runCli(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
  for (const args of [['--help'], ['run', '--help']]) {
    const example = expect.stringContaining('tidemark run app.ts --brokers');
    expect(await runCli(args)).toMatchObject({ status: 0, stdout: example });
  }
});

describe('an app loads with no Tidemark installed beside it, and SIGTERM during start-up exits with 0', () => {
  test.each([
    ['TypeScript', 'app.ts', { 'app.ts': TYPESCRIPT }],
    ['TypeScript in a module folder', 'app.ts', { ...MODULE_FOLDER, 'app.ts': `${TYPESCRIPT}\nawait 0;` }],
    ['.mjs', 'app.mjs', { 'app.mjs': ES_MODULE }],
    ['.js with imports, outside a module folder', 'app.js', { 'app.js': ES_MODULE }],
    ['CommonJS', 'app.js', { 'app.js': COMMON_JS }],
    ['CommonJS in a module folder', 'app.cjs', { ...MODULE_FOLDER, 'app.cjs': COMMON_JS }],
    [
      'a module that passes on a CommonJS one',
      'app.mts',
      { 'app.mts': "import 'tidemark/testing'; export { default } from './job.js';", 'job.ts': TYPESCRIPT },
    ],
  ])('%s', async (_, file, files) => {
    const cli = run(files, file);
    await connected(cli);
    expect(await cli.kill('SIGTERM')).toMatchObject({ status: 0, stdout: '' });
  });
});

test.each(['app.ts', 'app.mts'])("%s gets the command's Tidemark although another is installed", async (file) => {
  const cli = run({ [file]: TYPESCRIPT, 'node_modules/tidemark/index.js': 'throw new Error("second copy")' }, file);
  await connected(cli);
  expect((await cli.kill('SIGINT')).status).toBe(0);
});

test('Ctrl-C while the app file loads exits with 0', async () => {
  const cli = run({ 'app.mjs': 'console.log("loading"); await new Promise((r) => setTimeout(r, 1e6));' }, 'app.mjs');
  await cli.printed('loading');
  expect((await cli.kill('SIGINT')).status).toBe(0);
});

describe('while a stop hangs', () => {
  const hanging = `${ES_MODULE}\nimport { Worker } from 'tidemark';
    Worker.prototype.stop = () => new Promise((resolve) => setTimeout(resolve, 1e6));`;

  test.each([
    ['SIGTERM', 'SIGINT', 130],
    ['SIGTERM', 'SIGTERM', 143],
  ] as const)('%s and then %s exits at once', async (first, second, status) => {
    const cli = run({ 'app.ts': hanging }, 'app.ts');
    await connected(cli);
    void cli.kill(first);
    await cli.printed('A second signal exits at once');
    // The same signal within a moment counts as an echo of the first, so insist as a user would.
    const result = await waitFor('the exit', () => Promise.race([cli.kill(second), sleep(100)]));
    expect(result.status).toBe(status);
  });
});

describe('bad input gives one message, no stack trace and status 1', () => {
  const badBound = `import { Watermarks } from 'tidemark';\nWatermarks.boundedOutOfOrderness('soon');`;
  const app = { 'app.ts': TYPESCRIPT };

  test.each([
    ['a missing file', {}, ['app.ts'], /app\.ts does not exist/],
    ['a folder', { 'job/app.ts': '' }, ['job'], /job is not a TypeScript or JavaScript file/],
    ['a syntax error in TypeScript', { 'app.ts': '\nconst = 1;' }, ['app.ts'], /app\.ts:2/],
    ['a syntax error in CommonJS', { 'app.cjs': '\nconst = 1;' }, ['app.cjs'], /app\.cjs:2/],
    ['a syntax error in a module', { 'app.mjs': '\nconst = 1;' }, ['app.mjs'], /app\.mjs:2/],
    ['a missing import', { 'app.ts': "import './gone';" }, ['app.ts'], /Cannot find module '.\/gone'.*app\.ts/],
    ['top-level await in CommonJS', { 'app.ts': 'await 0;' }, ['app.ts'], /Name the file \.mts/],
    ['no default export', { 'app.ts': 'export const app = 1;' }, ['app.ts'], /export default app/],
    ['a default export of another kind', { 'app.mjs': 'export default {};' }, ['app.mjs'], /no Topology/],
    ['a TidemarkError while loading', { 'app.ts': badBound }, ['app.ts'], /soon.*app\.ts:2/],
    ['a throw while loading', { 'app.mts': '\nthrow new Error("no tide");' }, ['app.mts'], /no tide.*app\.mts:2/],
    ['an app that never finishes loading', { 'app.mjs': 'await new Promise(() => {});' }, ['app.mjs'], /promise/],
    ['an empty list of brokers', app, ['app.ts', '--brokers', ''], /Pass --brokers/],
    ['a broker with no port', app, ['app.ts', '--brokers', '127.0.0.1'], /host:port/],
    ['a bad count', app, ['app.ts', '--replication-factor', '0'], /--replication-factor.*above zero/],
    ['a bad commit interval', app, ['app.ts', '--commit-interval', 'often'], /commitInterval.*often/],
    ['a bad session timeout', app, ['app.ts', '--session-timeout', 'long'], /sessionTimeout.*long/],
    ['an unknown codec', app, ['app.ts', '--compression', 'zip'], /compression.*'zip'/i],
  ])('%s', async (_, files, args, message) => {
    const { status, stdout, stderr } = await run(files, ...args).exited;
    expect(stderr).toMatch(/^error: .*\n$/);
    expect(stderr).toMatch(message);
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  });

  test('--debug adds the stack', async () => {
    const { status, stderr } = await run({ 'app.ts': badBound }, 'app.ts', '--debug').exited;
    expect(stderr).toMatch(STACK_FRAME);
    expect(stderr).toContain('app.ts:2');
    expect(status).toBe(1);
  });
});
