import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Topology, Watermarks, avro, json, string, topic } from 'tidemark';
import { sql } from 'tidemark/sql';
import { CliProcess, projectRoot, runCli } from '../../support/cli';
import { brokers, describeKafka, uniqueName, waitFor } from '../../support/servers/kafka';
import { RegistryServer, framed } from '../../support/servers/registry-server';
import { tempFolder } from '../../support/temp-folder';
import { createTopic, kcatRecords, kcatValues, produce, transactionsEnded } from '../../support/servers/topics';
import { drained, startWorker, stopWorkers } from '../../support/runs/worker-harness';

const read = (path) => readFileSync(join(projectRoot, path), 'utf8');
const avroTopic = (schema) => createTopic(schema, { partitions: 4, value: avro(read(`schemas/${schema}.avsc`)) });

describeKafka('SQL on Kafka', () => {
  test('the main job gives the same records as in TypeScript, also over a restart', async () => {
    const [orders, views, bySql, byTypeScript] = await Promise.all(
      ['order', 'page-view', 'attribution', 'attribution'].map(avroTopic),
    );
    const names = { orders: orders.name, pv: views.name, 'order-pv': bySql.name };
    const script = read('examples/order-attribution/job.sql').replace(/(?<='topic' = ')[\w-]+/g, (own) => names[own]);
    const app = new Topology(uniqueName('typescript'));
    const watermarks = Watermarks.boundedOutOfOrderness('5s').withTimestampAssigner((event) => event.timestamp);
    const byUser = (from) => app.source(from, { watermarks }).keyBy((event) => event.userId);
    byUser(orders)
      .intervalJoin(byUser(views))
      .between('-10m', 0)
      .apply('join', ({ orderId, userId }, { url }) => ({ orderId, userId, url }))
      .to(byTypeScript, { key: (row) => row.userId });

    const name = uniqueName('sql');
    for (const from of [0, 1000]) {
      const events = Array.from({ length: 1000 }, (_, at) => {
        const n = from + at;
        const value = { orderId: `o${n}`, userId: `u${n % 31}`, url: `/${n}`, amount: n, timestamp: 1e12 + n * 3000 };
        return { key: value.userId, value };
      });
      await produce(views, events);
      await produce(
        orders,
        events.filter((_, at) => at % 10 === 0),
      );
      const workers = await Promise.all([startWorker(sql(name, script)), startWorker(app)]);
      await Promise.all(workers.map((worker) => drained([worker])));
      await stopWorkers(...workers);
    }
    const [actual, expected] = await Promise.all(
      [bySql, byTypeScript].map(async (out) => {
        await transactionsEnded(out.name);
        return (await kcatRecords(out)).map(({ offset: _, ...record }) => JSON.stringify(record)).sort();
      }),
    );
    expect(expected.length).toBeGreaterThan(1000);
    expect(actual).toEqual(expected);
  });

  test('the command feeds a topic from datagen, and reads it with the brokers that the script names', async () => {
    const [numbers, out] = [uniqueName('numbers'), uniqueName('even')];
    const table = (name) =>
      `CREATE TABLE \`${name}\` (n INT) WITH ('connector' = 'kafka', 'topic' = '${name}', 'topic.partitions' = '2',
       'format' = 'json', 'properties.bootstrap.servers' = '${brokers.join()}');`;
    const cwd = tempFolder({
      'feed.sql': `${table(numbers)} CREATE TABLE g (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '99999',
        'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '5000'); INSERT INTO \`${numbers}\` SELECT * FROM g`,
      'even.sql': `SET 'pipeline.name' = '${out}-job'; ${table(numbers)} ${table(out)}
        INSERT INTO \`${out}\` SELECT n FROM \`${numbers}\` WHERE n % 1000 = 0`,
    });
    const options = { cwd, env: { KAFKA_BROKERS: '' } };
    expect(await runCli(['sql', 'feed.sql'], options)).toMatchObject({ status: 0, stderr: '' });
    const valuesOf = async (name) =>
      (await kcatValues(topic(name, { value: json() }))).map(({ n }) => n).sort((a, b) => a - b);
    await transactionsEnded(numbers);
    expect(await valuesOf(numbers)).toEqual(Array.from({ length: 5000 }, (_, index) => index + 1));
    const worker = new CliProcess(['sql', 'even.sql'], options);
    try {
      await worker.printed(`Job '${out}-job'`);
      await waitFor('five rows', async () => (await valuesOf(out)).length >= 5);
    } finally {
      await worker.kill('SIGTERM');
    }
    expect(await valuesOf(out)).toEqual([1000, 2000, 3000, 4000, 5000]);
  });

  test('avro-confluent reads some fields of any record, and registers its own schema', async () => {
    const registry = await RegistryServer.start();
    try {
      const [input, out] = await Promise.all(['in', 'out'].map((name) => createTopic(name)));
      const schema = read('schemas/order.avsc');
      const id = registry.add(`${input.name}-value`, JSON.parse(schema));
      await produce(input, [
        { value: framed(id, avro(schema).serialize({ orderId: 'o1', userId: 'u', amount: 2.5, timestamp: 7 })) },
      ]);
      const on = ({ name }) =>
        `WITH ('connector' = 'kafka', 'topic' = '${name}', 'format' = 'avro-confluent', 'avro-confluent.url' = '${registry.url}')`;
      const worker = await startWorker(
        sql(
          uniqueName('sql'),
          `CREATE TABLE a (\`timestamp\` BIGINT, orderId STRING, absent INT) ${on(input)}; CREATE TABLE b (s STRING NOT NULL) ${on(out)};
           INSERT INTO b SELECT CONCAT_WS(' ', orderId, \`timestamp\`, absent) FROM a`,
        ),
      );
      await drained([worker]);
      await stopWorkers(worker);
      await transactionsEnded(out.name);
      const [text] = await kcatValues(topic(out.name, { value: string() }));
      expect(Buffer.from(text)).toEqual(framed(id + 1, Buffer.from('\x08o1 7')));
    } finally {
      await registry.stop();
    }
  });
});
