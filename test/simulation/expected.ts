// What some workloads must give, worked out from their records with plain loops and none of the engine.
interface Event {
  id: number;
  key: string;
  ts: number;
}

/** A key's events arrive in order of id, which decides between equal times. */
const inTimeOrder = (events: Event[]) => events.toSorted((a, b) => a.ts - b.ts || a.id - b.id);

/** The events in the frame of `event`, in order. */
export function frameOf(event: Event, events: Event[], { rows, range }: { rows?: number; range?: number }): Event[] {
  const own = inTimeOrder(events.filter(({ key }) => key === event.key));
  if (rows === undefined) return own.filter(({ ts }) => ts >= event.ts - range && ts <= event.ts);
  const index = own.indexOf(event);
  return own.slice(Math.max(index - rows, 0), index + 1);
}

export const versionAt = (event: Event, versions: Event[]): Event | undefined =>
  inTimeOrder(versions).findLast(({ key, ts }) => key === event.key && ts <= event.ts);

/** The id of the last event before `event` that is of the same kind, or -1. */
export const previousOf = (event: Event, events: Event[], kindOf: (event: Event) => string): number =>
  events.findLast((other) => other.id < event.id && kindOf(other) === kindOf(event))?.id ?? -1;

export function leftOuterJoin(lefts: Event[], rights: Event[], lower: number, upper: number) {
  return lefts.flatMap((left) => {
    const near = rights.filter(({ key, ts }) => key === left.key && ts >= left.ts + lower && ts <= left.ts + upper);
    return (near.length > 0 ? near : [undefined]).map((right) => ({ left: left.id, right: right?.id }));
  });
}

export function tumblingWindows(events: Event[], size: number) {
  const windows = new Map();
  for (const { id, key, ts } of events) {
    const start = Math.floor(ts / size) * size;
    if (!windows.has(`${key} ${start}`)) windows.set(`${key} ${start}`, { key, start, ids: [] });
    windows.get(`${key} ${start}`).ids.push(id);
  }
  return [...windows.values()];
}

/**
 * For each event, the earlier ones of its key that were written less than `ttl` before it: the last, all of them, and
 * the last in each of `slots` slots. Faults decide when an event is processed, so `nowOf` has to tell.
 */
export function unexpired(events: Event[], nowOf: (id: number) => number, ttl: number, slots: number) {
  return events.map(({ id, key }) => {
    const now = nowOf(id);
    const list = events.filter((e) => e.key === key && e.id < id && nowOf(e.id) + ttl > now).map((e) => e.id);
    const map = Array.from({ length: slots }, (_, slot) => list.findLast((earlier) => earlier % slots === slot));
    return { id, now, value: list.at(-1), list, map };
  });
}
