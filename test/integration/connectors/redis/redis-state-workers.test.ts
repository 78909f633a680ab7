import { redisState } from 'tidemark/redis';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { describeRedis, startRedis } from '../../../support/servers/redis';

describeKafka('workers', () =>
  describeRedis('with redisState', () => {
    test('take over from Redis and read only the tail, also after it has been flushed', async () => {
      const [site, redis] = await Promise.all([Site.open(brokers), startRedis()]);
      try {
        const job = await CountJob.create(site);
        const state = redisState({ url: redis.url });
        const words = Array.from({ length: 2000 }, (_, n) => `w${n}`);
        const takeOver = async (old) => {
          const worker = job.run({ state });
          await waitFor('a task to move', () => worker.status().tasks.some(({ state }) => state === 'running'));
          await old.stop();
          const tasks = await waitFor('all tasks to move', () => {
            const running = worker.status().tasks.filter(({ state }) => state === 'running');
            return running.length === 4 && running;
          });
          const restores = tasks.filter(({ operators }) => operators.length > 0).map(({ restore }) => restore);
          expect(restores).toHaveLength(2);
          for (const { from, position, end } of restores) {
            expect(position).toBe(end);
            expect(from).toBeGreaterThan(900);
            expect(end - from).toBeLessThan(50);
          }
          await job.send(words);
          await job.written([worker]);
          return worker;
        };
        const copied = () =>
          waitFor('both copies to have all words', async () => {
            const sizes = await Promise.all((await redis.client.keys('*')).map((key) => redis.client.hlen(key)));
            // Each also has a checkpoint and three fields of its own.
            return sizes[0] + sizes[1] === words.length + 8;
          });

        const first = job.run({ state });
        await job.send(words);
        await job.written([first]);
        await copied();
        const second = await takeOver(first);
        expect([...first.lines.warn, ...second.lines.warn]).toEqual([]);

        await redis.client.flushall();
        await waitFor('the copies to be mended', () => second.lines.info.some((line) => line.includes('whole again')));
        await copied();
        await job.expectExact(await takeOver(second));
        expect(second.lines.warn).toEqual([expect.stringContaining('has gone')]);
      } finally {
        await site.close();
        await redis.stop();
      }
    });
  }),
);
