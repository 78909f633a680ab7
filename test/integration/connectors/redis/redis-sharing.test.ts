import { redisState } from 'tidemark/redis';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { KINDS } from '../../../support/sharing/jobs';
import { expectModelOutput } from '../../../support/sharing/runs';

describeRedis('on redisState, functions that change and share objects give the output of ones that copy', () => {
  let redis: TestRedis;
  let backends = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());
  const backend = () => redisState({ url: redis.url, prefix: `${++backends}:` });

  test.each(KINDS)('$kind', ({ kind, weight }) => expectModelOutput({ kind, numRuns: weight, backend }));
});
