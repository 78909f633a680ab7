import { request } from 'node:http';
import { inspect } from 'node:util';
import { Topology, Worker, string, topic } from 'tidemark';
import { httpOption, stateOption } from '../../../../src/cli/options/worker-flags';
import { checkHttp } from '../../../../src/monitoring/http/http-options';
import { HttpServer } from '../../../../src/monitoring/http/http-server';
import { queryRoute } from '../../../../src/monitoring/http/query-route';
import { silentLogger } from '../../../support/logger';

const token = 'sesame-1234';
const app = new Topology('job');
app.source(topic('in', { value: string() })).print();
const query = { version: 1, job: 'job', operator: 'o', kind: 'value', state: 's', key: 'BGE=' };
const queryService = { answer: async ({ id }) => [{ subId: undefined, bytes: Buffer.from(id) }] };
const server = new HttpServer(
  checkHttp({ port: 0, token, advertise: 'worker-1:80' }),
  [queryRoute('job', () => queryService as never)],
  silentLogger,
);
/** It never gets as far as a broker. */
const workerWith = (http) =>
  new Worker(app, { kafka: { brokers: [`127.0.0.1:${server.bound.port}`] }, logger: silentLogger, http });

beforeAll(() => server.start());
afterAll(() => server.stop());

function post({ body = JSON.stringify(query), headers = {}, ...options }) {
  const all = { ...server.bound, method: 'POST', path: '/query', ...options };
  return new Promise<[number, string]>((resolve, reject) =>
    request({ ...all, headers: { authorization: `Bearer ${token}`, ...headers } }, async (response) =>
      resolve([response.statusCode, (await response.toArray()).join('')]),
    )
      .on('error', reject)
      .end(body),
  );
}

test('it binds to loopback, and answers under its own names', async () => {
  expect([server.bound.host, server.advertised]).toEqual(['127.0.0.1', 'worker-1:80']);
  for (const host of ['localhost:1', '127.0.0.1', '[::1]:80', 'worker-1'])
    expect(await post({ headers: { host } })).toEqual([200, '{"version":1,"rows":[{"value":"YQ=="}]}']);
});

test.each([
  ['no token', { headers: { authorization: '' } }, 401, 'token'],
  ['a wrong token', { headers: { authorization: `Bearer ${token}5` } }, 401, 'token'],
  ['a foreign Host header', { headers: { host: '127.0.0.1.example.test' } }, 403, 'Host'],
  ['another path', { path: '/other' }, 404, 'nothing'],
  ['another method', { method: 'PUT' }, 405, 'POST'],
  ['a large body', { body: 'x'.repeat(2 ** 20 + 1) }, 413, 'over'],
  ['no JSON', { body: '{' }, 400, 'format version'],
  ['a missing field', { body: '{"version":1}' }, 400, 'needs a job'],
  ['a damaged key', { body: JSON.stringify({ ...query, key: '' }) }, 400, 'too early'],
  ['a later version', { body: '{"version":2}' }, 400, 'Upgrade'],
  ['another job', { body: JSON.stringify({ ...query, job: 'other' }) }, 503, 'another job'],
])('a request with %s is refused', async (_, options, status, text) => {
  const reply = await post(options);
  expect(reply).toEqual([status, expect.stringContaining(text)]);
  expect(reply[1]).not.toContain(token);
});

test.each([
  [{ port: 1, host: '0.0.0.0', queries: true }, 'need a token'],
  [{ port: 1, host: '127.0.0.1.example.test', queries: true }, 'need a token'],
  [{ token }, 'http.port'],
  [{ port: 65_536 }, 'http.port'],
  [{ port: 1, host: 'localhost:1' }, 'http.host'],
  [{ port: 1, advertise: 'http://a' }, 'http.advertise'],
  [{ port: 1, queries: 'false' }, 'http.queries'],
  [{ port: 1, token: '' }, 'http.token'],
  [{ port: 1, token: `${token}\n` }, 'http.token'],
  [{ port: 1, tokn: token }, "no option 'tokn'"],
])('bad option %# is refused at construction', (http, text) => {
  expect(() => workerWith(http)).toThrow(text);
  expect(() => workerWith(http)).not.toThrow(token);
});

test('a taken port fails the start, and a worker that is printed does not show its token', async () => {
  const { port } = server.bound;
  const worker = workerWith({ port, token, queries: true });
  await expect(worker.start()).rejects.toThrow(`cannot listen on 127.0.0.1:${port}: the port is taken`);
  expect(inspect(worker, { depth: 20 })).not.toContain(token);
});

test('flags that make no sense alone or together are refused', async () => {
  expect(() => httpOption({ httpQueries: true })).toThrow('Pass --http-port');
  await expect(stateOption({ stateCacheBytes: 1 })).rejects.toThrow('Pass --state-dir');
  await expect(stateOption({ stateDir: 'a', stateRedis: 'redis://127.0.0.1' })).rejects.toThrow('not both');
});
