/** @type {<T>(items: readonly T[], read: (item: T) => number) => number} */
export const sumOf = (items, read) => items.reduce((sum, item) => sum + read(item), 0);

/** @type {<T>(items: readonly T[], keyOf: (item: T) => string) => T[][]} */
export function groupBy(items, keyOf) {
  const keys = items.map(keyOf);
  return [...new Set(keys)].map((key) => items.filter((_, index) => keys[index] === key));
}
