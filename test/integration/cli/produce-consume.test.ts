import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Topology, avro, json, topic } from 'tidemark';
import { graphOf } from '../../../src/api/topology';
import { murmur2 } from '../../../src/base/basics/murmur2';
import { consumeTopic } from '../../../src/cli/files/consume-topic';
import { jobTopic } from '../../../src/cli/files/job-topic';
import { FileProducer } from '../../../src/cli/files/produce-files';
import { writeOf } from '../../contract/records';
import { runCli } from '../../support/cli';
import { brokers, describeKafka, kcat, testWithKcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { fakeTerminal, jsonLines } from '../../support/terminal';
import {
  createTopic,
  kcatRecords,
  kcatValues,
  produce,
  sharedLog,
  transactionsEnded,
} from '../../support/servers/topics';

const fields = [
  { name: 'userId', type: 'string' },
  { name: 'id', type: 'long' },
];
const schema = { type: 'record', name: 'Order', fields };

function jobOf(input, options?, keyOptions?) {
  const app = new Topology(uniqueName('job'));
  app
    .source(input, options)
    .keyBy((row) => row.userId, keyOptions)
    .reduce('last', (_, row) => row)
    .print();
  return graphOf(app, 'test');
}

async function produceText(to, text: string, flags = {}, graph = jobOf(to)) {
  const terminal = fakeTerminal({ stdin: Readable.from([Buffer.from(text)]) });
  await new FileProducer(await sharedLog(), graph, jobTopic(graph, to.name), flags, terminal).run(['-']);
  return terminal;
}

async function consume(from, flags = {}, terminal = fakeTerminal(), graph = jobOf(from)) {
  await consumeTopic(await sharedLog(), jobTopic(graph, from.name), flags, terminal);
  return terminal;
}

describeKafka('produce and consume', () => {
  test('an endless line on standard input is refused before it fills the disk', async () => {
    function* chunks() {
      for (const chunk = Buffer.alloc(1 << 20, 'x'); ;) yield chunk;
    }
    const to = topic(uniqueName('endless'), { value: json(), partitions: 1 });
    const [graph, terminal] = [jobOf(to), fakeTerminal({ stdin: Readable.from(chunks()) })];
    const production = new FileProducer(await sharedLog(), graph, jobTopic(graph, to.name), {}, terminal);
    await expect(production.run(['-'])).rejects.toThrow(/standard input line 1: It is over 32 MB.*Nothing was written/);
  });

  testWithKcat('the commands write a CSV file to a new Avro topic, keyed by murmur2, and read it back', async () => {
    const orders = topic(uniqueName('orders'), { value: avro(schema, { longs: 'bigint' }) });
    const app = `const t = require('tidemark'); module.exports = new t.Topology('job');
      const value = t.avro(${JSON.stringify(schema)}, { longs: 'bigint' });
      console.log('loading');
      module.exports.source(t.topic('${orders.name}', { value, partitions: 3 })).print();`;
    const users = ['007', 'a', 'b', 'c', 'd'];
    const cwd = tempFolder({
      'app.js': app,
      'o.csv': `User ID;ID\r\n${users.map((user) => `${user};9007199254740993\r\n`).join('')}`,
    });
    const options = { cwd, env: { KAFKA_BROKERS: brokers.join() } };
    const produced = await runCli(
      ['produce', 'app.js', orders.name, join(cwd, 'o.csv'), '--key', 'userId', '--json'],
      options,
    );
    expect(JSON.parse(produced.stdout)).toMatchObject({ created: true, written: 5 });
    await transactionsEnded(orders.name);
    const home = (key: string) => murmur2(Buffer.from(key), 0, key.length) % 3;
    expect((await kcatRecords(orders)).sort((a, b) => String(a.key).localeCompare(String(b.key)))).toMatchObject(
      users.map((key) => ({ key, partition: home(key), value: { userId: key, id: 9007199254740993n } })),
    );
    const { status, stdout } = await runCli(['consume', 'app.js', orders.name], options);
    expect([status, ...stdout.trim().split('\n').sort()]).toEqual([
      0,
      ...users.map((userId) => JSON.stringify({ userId, id: '9007199254740993' })),
    ]);
  });

  testWithKcat('a bad line leaves the topic as it was, unless a flag says otherwise', async () => {
    const config = { 'max.message.bytes': '2000', 'message.timestamp.after.max.ms': '3600000' };
    const to = await createTopic('in', { config });
    await expect(produceText(to, '1\n{\n2\n')).rejects.toThrow(
      /standard input line 2: It is not JSON.*Nothing was written/,
    );
    await expect(produceText(to, jsonLines([1, 'x'.repeat(3000)]))).rejects.toThrow(
      /line 2: A record takes.*Nothing was written/,
    );
    await expect(produceText(to, '{"t":"2999-01-01"}', { timestamp: ['t'] })).rejects.toThrow(/line 1: .*future/);
    await expect(produceText(to, '1', {}, jobOf(to, {}, { alreadyPartitioned: true }))).rejects.toThrow('Pass --key');
    expect((await produceText(to, '1\n', { dryRun: true })).printed.stderr).toContain('Would write 1 record');
    expect(await kcatValues(to)).toEqual([]);

    expect((await produceText(to, '1\n{\n2\n', { skipBad: true })).warnings).toEqual([
      expect.stringContaining('line 2'),
    ]);
    await expect(produceText(to, '3\n4\n{', { stream: true })).rejects.toThrow(
      'has got 2 records, up to and including standard input line 2',
    );
    expect(await kcatValues(to)).toEqual([1, 2, 3, 4]);
  });

  testWithKcat('envelopes copy a topic, with keys, times, headers and tombstones', async () => {
    const [from, to] = await Promise.all(
      ['from', 'to'].map((name) => createTopic(name, { partitions: 2, value: avro(schema) })),
    );
    const timestamp = Date.now() - 5000;
    await produce(from, [
      { key: 'a', value: { userId: 'a', id: 1 }, timestamp, headers: { trace: Buffer.from([255, 0]) } },
      { key: 'a', value: null, timestamp },
      { value: { userId: 'b', id: 2 }, timestamp, partition: 1 },
    ]);
    await produceText(to, (await consume(from, { envelope: true })).printed.stdout, { envelope: true });
    await transactionsEnded(to.name);
    const dump = async ({ name }) =>
      (await kcat(['-C', '-t', name, '-e', '-q', '-f', '%p %T %K %k %S %s %h\\n']))
        .toString('latin1')
        .trim()
        .split('\n')
        .sort();
    const [original, copy] = await Promise.all([from, to].map(dump));
    expect(original).toHaveLength(3);
    expect(copy).toEqual(original);
  });

  test('consume leaves out aborted records, starts at a time, stops at a limit, and follows', async () => {
    const from = await createTopic('in');
    const writer = await (await sharedLog()).fence(uniqueName('writer'));
    await writer.write([writeOf({ topic: from.name, partition: 0 }, '0')]);
    await writer.abort();
    await produce(from, [{ value: 1, timestamp: Date.now() - 7_200_000 }, { value: 2 }]);
    await transactionsEnded(from.name);
    expect((await consume(from)).rows()).toEqual([1, 2]);
    expect((await consume(from, { limit: 1 })).rows()).toEqual([1]);

    const aged = await createTopic('in');
    await produce(aged, [{ value: 1, timestamp: Date.now() - 7_200_000 }, { value: 2 }]);
    const terminal = fakeTerminal();
    const following = consume(aged, { startFrom: '1h', follow: true }, terminal);
    await waitFor('the first record', () => terminal.rows().length > 0);
    await produce(aged, [{ value: 3 }]);
    await waitFor('the next record', () => terminal.rows().length > 1);
    terminal.stop();
    expect((await following).rows()).toEqual([2, 3]);
  });

  test('what cannot be decoded is named, and a dead-letter topic shows its bytes and headers', async () => {
    const dead = await createTopic('dead');
    await produce(dead, [{ value: Buffer.from('{oops'), headers: { 'tidemark.error': 'why' } }]);
    await expect(consume(dead)).rejects.toThrow(/partition 0 offset 0: .*--raw/);
    const graph = jobOf(topic('in', { value: json() }), { onError: { deadLetter: dead.name } });
    expect((await consume(dead, {}, fakeTerminal(), graph)).rows()).toMatchObject([
      { key: null, valueText: '{oops', headers: { 'tidemark.error': 'why' } },
    ]);
  });
});
