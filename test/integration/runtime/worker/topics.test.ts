import { Topology, bytes, json, topic } from 'tidemark';
import { describeKafka, testWithKcat, uniqueName } from '../../../support/servers/kafka';
import { createTopic, kcatValues, produce, sharedAdmin, sharedLog } from '../../../support/servers/topics';
import { drained, failureOf, startWorker, stopWorkers, tasksSpread } from '../../../support/runs/worker-harness';

async function sumJob() {
  const input = await createTopic('in', { partitions: 2 });
  const app = new Topology(uniqueName('sum'), { parallelism: 3 });
  const out = topic(uniqueName('out'), { value: json(), partitions: 5 });
  app
    .source(input, { startFrom: 'latest' })
    .keyBy(() => 'all')
    .reduce('sum', (a: number, b: number) => a + b)
    .to(out);
  return { app, input, out };
}

describeKafka("a job's topics", () => {
  test('are created with settings under which Kafka keeps what the job needs', async () => {
    const { app, out } = await sumJob();
    await startWorker(app);
    const names = (await (await sharedAdmin()).listTopics()).filter((name) => name.startsWith(app.name));
    const topics = await (await sharedLog()).describeTopics([...names, out.name]);
    const kept = { 'retention.ms': '-1', 'retention.bytes': '-1' };
    const rolled = { ...kept, 'segment.bytes': String(32 << 20), 'segment.ms': '600000' };
    const compact = { 'cleanup.policy': 'compact' };
    expect(names).toHaveLength(6);
    expect(Object.fromEntries(topics)).toMatchObject({
      [`${app.name}-manifest`]: { partitions: 1, config: { ...kept, ...compact } },
      [`${app.name}-progress`]: { partitions: 1, config: { ...kept, ...compact, 'segment.ms': '60000' } },
      [`${app.name}-checkpoint-deltas`]: { partitions: 1, config: { ...kept, ...compact, 'segment.ms': '60000' } },
      [`${app.name}-changelog-1`]: { partitions: 2, config: { ...rolled, ...compact } },
      [`${app.name}-changelog-2`]: { partitions: 3, config: { ...rolled, ...compact } },
      [`${app.name}-shuffle-sum`]: { partitions: 3, config: { ...rolled, 'cleanup.policy': 'delete' } },
      [out.name]: { partitions: 5 },
    });
  });

  test.each([
    ['shuffle-sum', 3, { 'cleanup.policy': 'compact' }, 'has cleanup.policy=compact'],
    ['shuffle-sum', 3, { 'retention.ms': '60000' }, 'has retention.ms=60000'],
    ['changelog-2', 3, { 'cleanup.policy': 'compact,delete' }, 'has cleanup.policy=compact,delete'],
    ['changelog-2', 4, { 'cleanup.policy': 'compact' }, 'has 4 partitions, but the job needs 3'],
  ])('are checked: %s with %d partitions and %j is refused', async (suffix, partitions, config, complaint) => {
    const { app } = await sumJob();
    const name = `${app.name}-${suffix}`;
    await (await sharedLog()).createTopics([{ name, partitions, config }]);
    expect((await failureOf(app)).message).toContain(`Internal topic '${name}' ${complaint}`);
  });

  test('are not made anew after one was deleted', async () => {
    const { app } = await sumJob();
    await stopWorkers(await startWorker(app));
    await (await sharedLog()).deleteTopics([`${app.name}-changelog-2`]);
    expect((await failureOf(app)).message).toMatch(/-changelog-2' does not exist.*was deleted/);
  });

  testWithKcat('and its manifest are agreed on by workers that start at the same moment', async () => {
    const { app, input, out } = await sumJob();
    const workers = await Promise.all(Array.from({ length: 5 }, () => startWorker(app)));
    await tasksSpread(workers, 5);
    await produce(
      input,
      [0, 1, 0, 1].map((partition) => ({ value: 1, partition })),
    );
    await drained(workers);
    await stopWorkers(...workers);
    expect(await kcatValues(topic(`${app.name}-manifest`, { value: bytes() }))).toHaveLength(1);
    expect((await kcatValues(out)).sort()).toEqual([1, 2, 3, 4]);
  });
});
