import { Topology, Watermarks, Windows, json, listState, string, topic, valueState } from 'tidemark';

export interface Event {
  id: number;
  key: string;
  time: number;
}

export const eventTopic = (name: string) => topic(name, { key: string(), value: json<Event>() });
export const rowTopic = (name: string) => topic(name, { value: string() });
const BOUND = 20;
export const timed = {
  watermarks: Watermarks.boundedOutOfOrderness<Event>(BOUND).withTimestampAssigner(({ time }) => time),
};

const ids = (events: Event[]) => events.map(({ id }) => id).sort((a, b) => a - b);

/** Has every kind of keyed state, and gives the same rows in whatever order its events arrive. */
export function everythingJob(name: string, parallelism: number, prefix = '', keyOptions = {}): Topology {
  const app = new Topology(name, { parallelism });
  const [left, right] = ['left', 'right'].map((side) =>
    app.source(eventTopic(prefix + side), timed).keyBy(({ key }) => key, keyOptions),
  );
  const out = rowTopic(`${prefix}out`);
  const joined = left
    .intervalJoin(right)
    .between(-10, 30)
    .fullOuter()
    .apply('join', (a, b) => [a?.id ?? -1, b?.id ?? -1]);
  joined.map((pair) => `pair ${pair}`).to(out);
  joined
    .keyBy(([a, b]) => ({ sum: (a + b) % 4 }))
    .window(Windows.tumbling(50))
    .process('pairs', (pairs, ctx) => ctx.emit(`pairs ${ctx.key.sum} ${ctx.window.start} ${pairs.length}`))
    .to(out);
  left
    .window(Windows.session(15))
    .process('sessions', (events, ctx) => ctx.emit(`session ${ctx.key} ${ids([...events])}`))
    .to(out);
  const [waiting, fired] = [listState<Event>('waiting'), valueState<number>('fired')];
  right
    .process('timers', {
      processElement(event, ctx) {
        ctx.state(waiting).add(event);
        ctx.timers.registerEventTimeTimer(event.time + 40);
      },
      onTimer(time, ctx) {
        const all = ctx.state(waiting).get();
        ctx.state(waiting).update(all.filter((event) => event.time + 40 > time));
        ctx.state(fired).update((ctx.state(fired).value() ?? 0) + 1);
        ctx.emit(
          `timer ${ctx.key} ${ctx.state(fired).value()} ${ids(all.filter((event) => event.time + 40 === time))}`,
        );
      },
    })
    .to(out);
  return app;
}

/** Out of order, by no more than `disorder`. */
export function someEvents(count: number, seed: number, disorder = BOUND): Event[] {
  let state = seed + 1;
  const below = (limit: number) => (state = (state * 48271) % 2147483647) % limit;
  return Array.from({ length: count }, (_, id) => ({ id, key: `k${below(9)}`, time: 1000 + id * 3 - below(disorder) }));
}
