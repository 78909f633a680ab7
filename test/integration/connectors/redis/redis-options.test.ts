import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { UnavailableError } from 'tidemark';
import { redisState } from 'tidemark/redis';
import { RedisConnection } from '../../../../src/connectors/redis/connection';
import { copiedJob } from '../../../fixtures/formats/v1/jobs';
import { STATE_ROWS, carryOn, fixture, lib } from '../../../support/format-fixtures';
import { isInstalled } from '../../../support/installed';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { StoredRun } from '../../../support/runs/stored-run';
import { tempFolder } from '../../../support/temp-folder';

function whoAmI(url: string, ioredis = {}) {
  const connection = new RedisConnection({ url, ioredis }, 'the test');
  return connection.run((client) => client.acl('WHOAMI')).finally(() => connection.close());
}

describeRedis('the options of ioredis', () => {
  let redis: TestRedis;
  beforeAll(async () => {
    redis = await startRedis();
    await redis.client.acl('SETUSER', 'ann', 'on', '>s3cret', '~*', '+@all');
  });
  afterAll(() => redis.stop());

  test.each([
    ['ann@', { password: 's3cret' }],
    [':s3cret@', { username: 'ann' }],
    ['ann:s3cret@', { username: 'bob', password: 'other' }],
  ])('add to the credentials %s in the url', async (credentials, ioredis) => {
    expect(await whoAmI(redis.url.replace('//', `//${credentials}`), ioredis)).toBe('ann');
  });

  test('do not keep a copy of state from being written, under a user with only the commands that it needs', async () => {
    const commands = ['eval', 'type', 'hget', 'hmget', 'hscan', 'hset', 'hdel', 'unlink'].map((name) => `+${name}`);
    await redis.client.acl('SETUSER', 'copier', 'on', '>s3cret', '~own:tidemark:*', ...commands);
    const ioredis = { stringNumbers: true, keyPrefix: 'own:', enableAutoPipelining: true, protocol: 2 } as const;
    const state = redisState({ url: redis.url.replace('//', '//copier:s3cret@'), ioredis });
    const stored = new StoredRun(copiedJob(lib), fixture('redis').topics);
    expect(await carryOn(stored, state)).toEqual(STATE_ROWS);
    const again = new StoredRun(copiedJob(lib), stored.topics());
    await carryOn(again, state);
    // A start that did without a copy would have said so.
    expect(again.logger.lines.warn.filter((line) => line.includes('Redis'))).toEqual([]);
  });

  (isInstalled('openssl') ? test : test.skip)('TLS names its host to a proxy, and checks the certificate', async () => {
    const [keyPath, certPath] = ['key', 'cert'].map((name) => join(tempFolder(), name));
    const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost'.split(' ');
    execFileSync('openssl', [...request, '-keyout', keyPath, '-out', certPath], { stdio: 'ignore' });
    const cert = readFileSync(certPath);
    const proxy = createServer({ key: readFileSync(keyPath), cert }, (socket) => {
      if (socket.servername !== 'localhost') return void socket.destroy();
      const server = connect(Number(new URL(redis.url).port), '127.0.0.1');
      socket.on('error', () => {}).on('close', () => server.destroy());
      socket.pipe(server).pipe(socket);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const url = `rediss://localhost:${(proxy.address() as AddressInfo).port}`;
    try {
      expect(await whoAmI(url, { family: 4, tls: { ca: cert } })).toBe('default');
      const error = await whoAmI(url, { family: 4 }).catch((error) => error);
      expect(error.message).toContain('does not trust the certificate');
      expect(error).not.toBeInstanceOf(UnavailableError);
    } finally {
      proxy.close();
    }
  });
});
