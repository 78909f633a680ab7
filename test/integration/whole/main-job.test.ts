import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Topology, Watermarks, avro, readCommitted, string, topic } from 'tidemark';
import { sampleOrders, sampleViews } from '../../../examples/order-attribution/sample';
import type { Attribution, Order, PageView } from '../../../schemas/types';
import { projectRoot } from '../../support/cli';
import { isInstalled } from '../../support/installed';
import { describeKafka, uniqueName } from '../../support/servers/kafka';
import { kafka, kcatValues, produce } from '../../support/servers/topics';
import { drained, startWorker, stopWorkers } from '../../support/runs/worker-harness';

function avroTopic<T>(name: string, schema: string) {
  const value = avro<T>(readFileSync(join(projectRoot, 'schemas', `${schema}.avsc`), 'utf8'));
  return topic(uniqueName(name), { key: string(), value, partitions: 4 });
}

const keyed = (events: { userId: string }[]) => events.map((value) => ({ key: value.userId, value }));
const lines = (rows: Attribution[]) => rows.map(({ orderId, userId, url }) => `${orderId} ${userId} ${url}`).sort();

describeKafka('the main job', () => {
  test('joins each order to the views of the ten minutes before it, also those from before a restart', async () => {
    const orders = avroTopic<Order>('orders', 'order');
    const pageViews = avroTopic<PageView>('pv', 'page-view');
    const attributed = avroTopic<Attribution>('order-pv', 'attribution');
    const app = new Topology(uniqueName('order-attribution'));
    const watermarks = Watermarks.boundedOutOfOrderness<{ timestamp: number }>('5s')
      .withTimestampAssigner((event) => event.timestamp)
      .withIdleness('1m');
    app
      .source(orders, { watermarks })
      .keyBy((order) => order.userId)
      .intervalJoin(app.source(pageViews, { watermarks }).keyBy((view) => view.userId))
      .between('-10m', 0)
      .apply('views-before-order', (order, view) => ({ orderId: order.orderId, userId: order.userId, url: view.url }))
      .to(attributed, { key: (row) => row.userId });

    const first = await startWorker(app);
    await produce(pageViews, keyed(sampleViews));
    await drained([first]);
    await stopWorkers(first);
    await produce(orders, keyed(sampleOrders));
    const second = await startWorker(app);
    await drained([second]);
    expect(second.status().counters).toMatchObject({ recordsIn: 9, recordsOut: 4, late: 0 });
    await stopWorkers(second);

    const records = [];
    for await (const record of readCommitted(attributed, { kafka, untilEnd: true })) records.push(record);
    const expected = ['o1 u1 /shoes', 'o1 u1 /shoes/trail-runner', 'o2 u2 /jackets', 'o2 u2 /jackets/rain-shell'];
    expect(lines(records.map(({ value }) => value))).toEqual(expected);
    for (const { key, value, timestamp } of records) {
      const order = sampleOrders.find(({ orderId }) => orderId === value.orderId);
      expect({ key, timestamp }).toEqual({ key: order.userId, timestamp: order.timestamp });
    }
    if (isInstalled('kcat')) expect(lines(await kcatValues(attributed))).toEqual(expected);
    expect([...first.lines.warn, ...second.lines.warn]).toEqual([]);
  });
});
