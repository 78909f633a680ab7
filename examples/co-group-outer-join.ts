// A full outer join in windows. coGroup gets both sides of a key and window at once, also when one is empty.
import { Topology, Watermarks, Windows, runLocal } from 'tidemark';

const orders = [
  { id: 'o1', timestamp: 1_000 },
  { id: 'o2', timestamp: 2_000 },
];

const elements = [
  { id: 'p1', orderId: 'o1', timestamp: 3_000 },
  { id: 'p2', orderId: 'o1', timestamp: 4_000 },
  { id: 'p3', orderId: 'o9', timestamp: 5_000 },
];

const watermarks = Watermarks.monotonous<{ timestamp: number }>().withTimestampAssigner((event) => event.timestamp);
const idsOrNull = (rows: { id: string }[]): (string | null)[] => (rows.length > 0 ? rows.map(({ id }) => id) : [null]);

const app = new Topology('co-group-outer-join');
app
  .fromElements(orders, { watermarks })
  .coGroup(app.fromElements(elements, { watermarks }))
  .where((order) => order.id)
  .equalTo((element) => element.orderId)
  .window(Windows.tumbling('1m'))
  .process<{ order: string | null; element: string | null }>('orders-and-parcels', (lefts, rights, ctx) => {
    for (const order of idsOrNull(lefts)) for (const element of idsOrNull(rights)) ctx.emit({ order, element });
  })
  .print();

void runLocal(app);
