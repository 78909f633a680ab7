/** One statement of a diagnosis. Its message includes the fix, if there is one. */
export interface Finding {
  readonly code:
    | 'not-running'
    | 'not-started'
    | 'no-watermarks'
    | 'time-held'
    | 'all-idle'
    | 'ended'
    | 'operator-behind'
    | 'timestamp-unit'
    | 'far-future-record'
    | 'late-records'
    | 'bad-records';
  /** A warning probably needs somebody to act. */
  readonly level: 'info' | 'warning';
  readonly message: string;
}

const NAMED_AT_MOST = 8;

/** Joins items for a sentence, as in "0", "0 and 2", or "0, 1, … 7 and 4 more". */
export function listOf(items: readonly (string | number)[]): string {
  const named =
    items.length > NAMED_AT_MOST ? [...items.slice(0, NAMED_AT_MOST), `${items.length - NAMED_AT_MOST} more`] : items;
  return named.length > 1 ? `${named.slice(0, -1).join(', ')} and ${named.at(-1)}` : named.join();
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return [...groups.values()];
}
