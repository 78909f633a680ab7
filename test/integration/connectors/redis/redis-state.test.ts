import * as tidemark from 'tidemark';
import { redisState } from 'tidemark/redis';
import { TestDriver } from 'tidemark/testing';
import { parseRecordKey } from '../../../../src/engine/state/changelog/changelog-format';
import * as sqlModule from 'tidemark/sql';
import { cases } from '../../../conformance/cases';
import { compare, runCase } from '../../../conformance/run-case';
import { backendContract } from '../../../contract/backend-contract';
import { recordingLogger } from '../../../support/logger';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';

describeRedis('redisState', () => {
  let redis: TestRedis;
  let backends = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());
  const create = (bufferBytes?: number) => redisState({ url: redis.url, prefix: `${++backends}:`, bufferBytes });

  describe('as a backend', () =>
    backendContract({
      create,
      async tablesInCopy(changelog) {
        const fields = await redis.client.hkeysBuffer(`${backends}:${changelog}:0`);
        return [...new Set(fields.filter((field) => field[0] === 1).map((field) => parseRecordKey(field).table))];
      },
    }));

  describe("gives Flink's output over restarts", () => {
    const spread = cases.filter((_, index) => index % 4 === 0);
    test.each(spread.map((testCase, index) => [testCase.name, testCase, index]))('%s', async (_, testCase, index) => {
      const logger = recordingLogger();
      class RedisDriver extends TestDriver {
        private sent = 0;

        constructor(app, options) {
          // With no buffer, all that Redis gets is read back from the changelog.
          super(app, { ...options, logger, state: create(index % 4 === 0 ? 1 : undefined) });
        }

        async send(...args) {
          await super.send(...args);
          if (++this.sent % 8 === 2) await this.restart();
        }
      }
      const actual = await runCase(tidemark, { TestDriver: RedisDriver }, testCase, sqlModule);
      expect(compare(testCase, actual).differences).toEqual([]);
      // A start that did without the copy would have said so.
      expect(logger.lines.warn.filter((line) => line.includes('Redis'))).toEqual([]);
    });
  });

  test.each([
    ['redis://:secret@host', /needs an object with a url/],
    [{}, /url of redisState must look like/],
    [{ url: 'http://:secret@host' }, /url of redisState must look like/],
    [{ url: 'redis://host', prefix: 1 }, /prefix of redisState must be a string/],
    [{ url: 'redis://host', bufferBytes: 0 }, /bufferBytes must be a whole number/],
    [{ url: 'redis://host', ttl: 1 }, /ttl/],
  ])('refuses the options %j', (options, message) => {
    expect(() => redisState(options)).toThrow(message);
    expect(() => redisState(options)).not.toThrow(/secret/);
  });
});
