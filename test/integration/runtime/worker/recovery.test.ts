import { Topology, bytes, json, topic } from 'tidemark';
import { writeOf } from '../../../contract/records';
import { describeKafka, testWithKcat, uniqueName } from '../../../support/servers/kafka';
import {
  boundsOf,
  createTopic,
  kcatRecords,
  kcatValues,
  produce,
  sharedLog,
  transactionsEnded,
} from '../../../support/servers/topics';
import { drained, startWorker, stopWorkers } from '../../../support/runs/worker-harness';

async function runToTheEnd(app) {
  const worker = await startWorker(app);
  await drained([worker]);
  await stopWorkers(worker);
}

describeKafka('a worker among transactions', () => {
  for (const ending of ['a commit marker', 'an aborted transaction', "a dead owner's open transaction"]) {
    testWithKcat(`restores the committed state from a changelog that ends in ${ending}`, async () => {
      const input = await createTopic('in');
      const out = topic(uniqueName('out'), { value: json(), partitions: 1 });
      const app = new Topology(uniqueName('sum'));
      app
        .source(input)
        .keyBy(() => 'a', { alreadyPartitioned: true })
        .reduce('sum', (a: number, b: number) => a + b)
        .to(out);
      await produce(
        input,
        [1, 2].map((value) => ({ key: 'a', value })),
      );
      await runToTheEnd(app);

      const changelog = topic(`${app.name}-changelog-1`, { key: bytes(), value: bytes() });
      await transactionsEnded(changelog.name);
      const records = await kcatRecords(changelog);
      expect((await boundsOf(changelog.name))[0].end).toBe(records.at(-1).offset + 2);
      if (ending !== 'a commit marker') {
        // If these tombstones counted, the sum and the checkpoint would be gone.
        const owner = await (await sharedLog()).fence(`${app.name}-task-1-0`);
        const tombstones = records.map(({ key }) => ({ key, value: null }));
        await owner.write([writeOf({ topic: changelog.name, partition: 0 }, ...tombstones)]);
        if (ending === 'an aborted transaction') await owner.abort();
      }
      await produce(input, [{ key: 'a', value: 4 }]);
      await runToTheEnd(app);
      expect(await kcatValues(out)).toEqual([1, 3, 7]);
    });
  }

  testWithKcat('processes nothing of overlapping aborted transactions, even a key like a marker', async () => {
    const input = await createTopic('in');
    const out = topic(uniqueName('out'), { value: json(), partitions: 1 });
    const log = await sharedLog();
    const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((name) => log.fence(uniqueName(name))));
    const write = (writer, value: string, key = Buffer.from('k')) =>
      writer.write([writeOf({ topic: input.name, partition: 0 }, { key, value: JSON.stringify(value) })]);
    await write(a, 'aborted', Buffer.alloc(4));
    await write(b, 'aborted');
    await write(c, 'committed between', Buffer.alloc(4));
    await write(a, 'aborted');
    await a.abort();
    await write(b, 'aborted', Buffer.alloc(4));
    await write(a, 'committed after an abort');
    await write(b, 'aborted');
    await Promise.all([a.commit(), c.commit()]);
    await b.abort();
    await transactionsEnded(input.name);

    const app = new Topology(uniqueName('copy'));
    app.source(input).to(out);
    await runToTheEnd(app);
    expect(await kcatValues(out)).toEqual(['committed between', 'committed after an abort']);
  });
});
