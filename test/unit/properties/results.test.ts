import fc from 'fast-check';
import { Windows, listState } from 'tidemark';
import { seededRuns } from '../../support/thorough';
import { type Event, eventsOf, expectRows, run, scenarios } from './runs';

const holds = <Shape>(shape: fc.Arbitrary<Shape>, check: (scenario, shape: Shape) => Promise<void>) =>
  fc.assert(fc.asyncProperty(scenarios, shape, check), seededRuns(6));

const idsOf = (events: Iterable<Event>) => Array.from(events, ({ id }) => id).sort((a, b) => a - b);
const listed = (key, { start, end }, events) => ({ key, start, end, ids: idsOf(events) });

function groupBy<Item>(items: Item[], groupsOf: (item: Item) => unknown[]) {
  const groups = new Map<string, Item[]>();
  for (const item of items)
    for (const id of groupsOf(item).map((group) => JSON.stringify(group)))
      groups.set(id, [...(groups.get(id) ?? []), item]);
  return [...groups].map(([id, members]) => [JSON.parse(id), members]);
}

function startsOf(ts: number, size: number, slide = size): number[] {
  const starts = [];
  for (let start = Math.floor(ts / slide) * slide; start > ts - size; start -= slide) starts.push(start);
  return starts;
}

function sliding(events: Event[], size: number, slide = size) {
  const groups = groupBy(events, ({ key, ts }) => startsOf(ts, size, slide).map((start) => [key, start]));
  return groups.map(([[key, start], members]) => listed(key, { start, end: start + size }, members));
}

function sessions(events: Event[], gap: number) {
  const found = [];
  for (const event of [...events].sort((a, b) => a.ts - b.ts)) {
    const open = found.find(({ key, end }) => key === event.key && event.ts <= end);
    if (open === undefined) found.push({ key: event.key, start: event.ts, end: event.ts + gap, members: [event] });
    else Object.assign(open, { end: event.ts + gap, members: [...open.members, event] });
  }
  return found.map((session) => listed(session.key, session, session.members));
}

function joined(events: Event[], lower: number, upper: number, outer: string) {
  const [lefts, rights] = [0, 1].map((side) => events.filter((event) => event.side === side));
  const pairs = lefts.flatMap((left) =>
    rights
      .filter(({ key, ts }) => key === left.key && ts >= left.ts + lower && ts <= left.ts + upper)
      .map((right) => [left, right]),
  );
  const unmatched = (side: Event[]) => side.filter((event) => !pairs.some((pair) => pair.includes(event)));
  if (outer === 'left' || outer === 'full') pairs.push(...unmatched(lefts).map((left) => [left, undefined]));
  if (outer === 'right' || outer === 'full') pairs.push(...unmatched(rights).map((right) => [undefined, right]));
  return pairs.map(([left, right]) => ({
    ids: [left?.id, right?.id],
    ts: Math.max(left?.ts ?? -1, right?.ts ?? -1),
  }));
}

function join({ left, right }, lower: number, upper: number, outer: string) {
  const inner = left.intervalJoin(right).between(lower, upper);
  return (outer === 'inner' ? inner : inner[`${outer}Outer`]()).process('join', (one, other, ctx) =>
    ctx.emit({ ids: [one?.id, other?.id], ts: ctx.timestamp }),
  );
}

const length = fc.integer({ min: 1, max: 15 });
const bounds = fc.tuple(fc.integer({ min: -12, max: 12 }), fc.nat(15));

describe('whatever the partitions, interleaving, batches and restarts, with nothing late and no state left', () => {
  test.each(['inner', 'left', 'right', 'full'])('an interval join (%s) gives the rows of a nested loop', (outer) =>
    holds(bounds, async (scenario, [lower, span]) => {
      const rows = await run(scenario, (streams) => join(streams, lower, lower + span, outer));
      expectRows(rows, joined(eventsOf(scenario), lower, lower + span, outer));
    }),
  );

  test('tumbling windows hold the events of their span', () =>
    holds(length, async (scenario, size) => {
      const rows = await run(scenario, ({ both }) => both.window(Windows.tumbling(size)).apply('window', listed));
      expectRows(rows, sliding(eventsOf(scenario), size));
    }));

  test('sliding windows do', () =>
    holds(fc.tuple(length, length), async (scenario, [size, slide]) => {
      const rows = await run(scenario, ({ both }) => both.window(Windows.sliding(size, slide)).apply('window', listed));
      expectRows(rows, sliding(eventsOf(scenario), size, slide));
    }));

  test('sessions hold the events that are no more than the gap apart', () =>
    holds(length, async (scenario, gap) => {
      const rows = await run(scenario, ({ both }) => both.window(Windows.session(gap)).apply('window', listed));
      expectRows(rows, sessions(eventsOf(scenario), gap));
    }));

  test('timers fire once for each key and time, in order, and after all events up to that time', () =>
    holds(length, async (scenario, step) => {
      const waiting = listState<Event>('waiting');
      const dueAt = ({ ts }) => Math.ceil(ts / step) * step;
      const rows = await run(scenario, ({ both }) =>
        both.process('timers', {
          processElement(event, ctx) {
            ctx.state(waiting).add(event);
            ctx.timers.registerEventTimeTimer(dueAt(event));
          },
          onTimer(time, ctx) {
            const all: Event[] = [...ctx.state(waiting).get()];
            ctx.emit({ key: ctx.key, time, ids: idsOf(all.filter(({ ts }) => ts <= time)) });
            ctx.state(waiting).update(all.filter(({ ts }) => ts > time));
          },
        }),
      );
      const groups = groupBy(eventsOf(scenario), (event) => [[event.key, dueAt(event)]]);
      expectRows(
        rows,
        groups.map(([[key, time], members]) => ({ key, time, ids: idsOf(members) })),
      );
    }));

  const countPer = (stream, size: number) =>
    stream.windowAll(Windows.tumbling(size)).apply('second', (_key, { start }, rows) => [start, [...rows].length]);
  const countsOf = (times: number[], size: number) =>
    groupBy(times, (ts) => startsOf(ts, size)).map(([start, members]) => [start, members.length]);

  test('a window after a window gets every result', () =>
    holds(fc.tuple(length, length), async (scenario, [first, second]) => {
      const rows = await run(scenario, ({ both }) =>
        countPer(both.window(Windows.tumbling(first)).apply('first', listed), second),
      );
      const times = sliding(eventsOf(scenario), first).map(({ end }) => end - 1);
      expectRows(rows, countsOf(times, second));
    }));

  test('a window after an outer join gets every row', () =>
    holds(fc.tuple(bounds, length), async (scenario, [[lower, span], size]) => {
      const rows = await run(scenario, (streams) => countPer(join(streams, lower, lower + span, 'full'), size));
      const times = joined(eventsOf(scenario), lower, lower + span, 'full').map(({ ts }) => ts);
      expectRows(rows, countsOf(times, size));
    }));
});
