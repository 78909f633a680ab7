import { type Serde, json, string } from 'tidemark';
import { type Order, type RushOrder, orders, rowOf, rushOrders, typeOf } from './support';

declare class Money {
  readonly cents: bigint;
  add(other: Money): Money;
}
declare const moneySerde: Serde<Money>;
declare function priceOf(order: Order): Money;

const prices = orders.map(priceOf).withSerde('prices', moneySerde);
typeOf(rowOf(prices)).is<Money>();
typeOf(rowOf(prices.keyBy(({ cents }) => cents).reduce('sum', (a, b) => a.add(b)))).is<Money>();
typeOf(rowOf(rushOrders.withSerde('rush', json<RushOrder>()))).is<RushOrder>();
orders.withSerde('inline', {
  serialize: (order) => Buffer.from(order.orderId),
  deserialize: (bytes) => JSON.parse(bytes.toString()) as Order,
});
// @ts-expect-error the serde is for another type
orders.withSerde('orders', string());
// @ts-expect-error the rows would come back without their deadline
rushOrders.withSerde('rush', json<Order>());
// @ts-expect-error stored records find their serde by its name
orders.withSerde(json<Order>());
// @ts-expect-error it cannot read
orders.withSerde('orders', { serialize: () => Buffer.alloc(0) });
