import { Topology, bytes, json, string, topic } from 'tidemark';
import { writeOf } from '../../contract/records';
import { configureTopic } from '../../support/servers/configure-topic';
import { describeKafka, kcat, testWithKcat, uniqueName } from '../../support/servers/kafka';
import { createTopic, kcatValues, produce, sharedLog, transactionsEnded } from '../../support/servers/topics';
import { drained, failureOf, startWorker, stopWorkers } from '../../support/runs/worker-harness';

async function runToTheEnd(app) {
  const worker = await startWorker(app);
  await drained([worker]);
  await stopWorkers(worker);
}

/** Each record's key, value and headers as kcat prints them. A length of -1 is a null. */
async function printed(name: string, isolation = 'read_committed') {
  await transactionsEnded(name);
  const settings = ['-X', `isolation.level=${isolation}`, '-X', 'fetch.wait.max.ms=10'];
  const output = await kcat(['-C', '-e', '-q', '-t', name, ...settings, '-f', '%K:%k|%S:%s|%h\n']);
  return output.toString('latin1').split('\n').slice(0, -1);
}

async function write(name: string, ...records) {
  const transactor = await (await sharedLog()).fence(uniqueName('writer'));
  await transactor.write([writeOf({ topic: name, partition: 0 }, ...records)]);
  await transactor.commit();
  await transactionsEnded(name);
}

function unlucky(value) {
  if (value === 13) throw new Error('unlucky');
  return value;
}

async function deadLetterJob(dead = uniqueName('dead')) {
  const [input, out] = await Promise.all([createTopic('in'), createTopic('out')]);
  const app = new Topology(uniqueName('edges'));
  app
    .source(input, { onError: { deadLetter: dead } })
    .map(unlucky)
    .to(out);
  return { app, input, out, dead };
}

const headers = [
  ['a', Buffer.from('1')],
  ['a', Buffer.from('2')],
  ['none', null],
  ['empty', Buffer.alloc(0)],
];
const HEADERS = 'a=1,a=2,none=NULL,empty=';

describeKafka('bad records and nulls on Kafka', () => {
  testWithKcat('each bad record is one dead letter with its bytes, position and cause, across a restart', async () => {
    const { app, input, out, dead } = await deadLetterJob();
    const text = { key: Buffer.from([0xff]), value: 'plain text', headers, timestamp: 77 };
    await write(input.name, { value: '1' }, text);
    await runToTheEnd(app);
    await produce(input, [{ value: 13, timestamp: 88 }, { value: 4 }]);
    await runToTheEnd(app);

    const facts = (offset, timestamp) =>
      `tidemark.job=${app.name},tidemark.topic=${input.name},tidemark.partition=0,tidemark.offset=${offset},` +
      `tidemark.timestamp=${timestamp},tidemark.error=`;
    expect(await kcatValues(out)).toEqual([1, 4]);
    expect(await printed(dead)).toEqual([
      expect.stringContaining(`1:\xff|10:plain text|${HEADERS},${facts(1, 77)}Decoding failed: `),
      `-1:|2:13|${facts(3, 88)}The map after '${input.name}' failed: unlucky`,
    ]);
  });

  testWithKcat('a dead letter is aborted with the rest of its transaction, and then written once', async () => {
    const { app, input, out, dead } = await deadLetterJob();
    // The broker refuses the output, which has no key, after it has taken the dead letter.
    await configureTopic(out.name, { 'cleanup.policy': 'compact' });
    await produce(input, [{ value: 13 }, { value: 2 }]);
    expect((await failureOf(app)).message).toContain('a compacted topic needs a key');
    await configureTopic(out.name, { 'cleanup.policy': 'delete' });
    await runToTheEnd(app);
    expect(await kcatValues(out)).toEqual([2]);
    expect(await printed(dead, 'read_uncommitted')).toHaveLength(2);
    expect(await printed(dead)).toHaveLength(1);
  });

  testWithKcat('a dead letter that its topic cannot hold stops the job with both causes', async () => {
    const small = await createTopic('dead', { config: { 'max.message.bytes': '1000' } });
    const { app, input, out } = await deadLetterJob(small.name);
    await produce(input, [{ value: 1 }, { value: Buffer.alloc(2000, 'x') }, { value: 3 }]);
    const { message } = await failureOf(app);
    expect(message).toMatch(/^Writing a dead letter .* offset 1: .*max\.message\.bytes.*Decoding failed: .*JSON/);
    expect(await kcatValues(out)).toEqual([1]);
  });

  testWithKcat('tombstones, null keys, and null or repeated headers pass through, a shuffle included', async () => {
    const input = topic((await createTopic('in')).name, { key: bytes(), value: string() });
    const [copy, shuffled] = ['copy', 'shuffled'].map((name) =>
      topic(uniqueName(name), { key: bytes(), value: string(), partitions: 1 }),
    );
    const values = topic(uniqueName('values'), { value: json(), partitions: 1 });
    const app = new Topology(uniqueName('forward'));
    const records = app.records(input);
    const parts = { key: (row) => row.key, value: (row) => row.value, headers: (row) => row.headers };
    records.to(copy, parts);
    records.rebalance('spread').to(shuffled, parts);
    app.source(input, { name: 'values' }).to(values);
    await write(
      input.name,
      { key: 'a', value: '1', headers },
      { key: 'a', value: null, headers },
      { key: null, value: null },
      { key: '', value: '' },
    );
    await runToTheEnd(app);

    const expected = [`1:a|1:1|${HEADERS}`, `1:a|-1:|${HEADERS}`, '-1:|-1:|', '0:|0:|'];
    for (const { name } of [input, copy, shuffled]) expect(await printed(name)).toEqual(expected);
    expect(await kcatValues(values)).toEqual(['1', '']);
  });
});
