import { standingOf } from '../../../../src/monitoring/http/access';
import { checkHttp } from '../../../../src/monitoring/http/http-options';
import { monitorRoutes } from '../../../../src/monitoring/http/monitor-routes';
import { workerStatus } from '../../../../src/runtime/worker/status';

const token = 'sesame-1234';
const local = { address: '127.0.0.1', host: 'localhost:8080', authorization: undefined };
const remote = { address: '192.0.2.7', host: 'worker-1:8080', authorization: undefined };
const [loopback, everywhere] = [{}, { host: '0.0.0.0' }];

test.each([
  ['loopback', loopback, local, 'trusted'],
  ['loopback, under a foreign name', loopback, { ...local, host: 'example.test' }, 'foreign'],
  ['loopback with a token, without it', { token }, local, 'lacks-token'],
  ['every address, from afar', everywhere, remote, 'anonymous'],
  ['every address, from afar as localhost', everywhere, { ...remote, host: 'localhost' }, 'anonymous'],
  ['every address, through a forwarded port', everywhere, local, 'trusted'],
  ['every IPv6 address, from loopback', { host: '::' }, { ...local, address: '::ffff:127.0.0.1' }, 'trusted'],
  ['every address, from a web page', everywhere, { ...local, host: 'example.test' }, 'anonymous'],
  ['every address, from a closed socket', everywhere, { ...local, address: undefined }, 'anonymous'],
  ['a token, from loopback without it', { ...everywhere, token }, local, 'lacks-token'],
  ['a token, with a wrong one', { ...everywhere, token }, { ...remote, authorization: 'Bearer x' }, 'lacks-token'],
  ['a token, with it', { ...everywhere, token }, { ...remote, authorization: `bearer ${token}` }, 'trusted'],
])('%s', (_, options, caller, expected) => {
  expect(standingOf(caller, checkHttp({ port: 0, ...options }))).toBe(expected);
});

test("only a trusted caller is told an outage's text", async () => {
  const worker = { status: () => workerStatus('job', 'starting'), outage: 'Broker kafka-7 is away.' };
  const route = monitorRoutes(() => worker).find(({ path }) => path === '/status');
  const bodyFor = async (isTrusted) => (await route.handle(Buffer.alloc(0), undefined, isTrusted)).body;
  expect(await bodyFor(true)).toContain('kafka-7');
  expect(await bodyFor(false)).toContain('Its log says what');
  expect(await bodyFor(false)).not.toContain('kafka-7');
});
