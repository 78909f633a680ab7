/** Limits on a file or a record. One past a limit is refused at once, before it can exhaust the stack or the memory. */
export const LIMITS = {
  /** Characters in a line, a row or a JSON value. A file that seems to have more lacks a closing quote or bracket. */
  record: 32 << 20,
  columns: 100_000,
  /** JSON's arrays and objects within each other. `JSON.stringify` fails not far above this. */
  nesting: 4000,
  /** Characters in a number or a time. */
  scalar: 10_000,
  avroBlock: 256 << 20,
  avroSchema: 8 << 20,
  avroFields: 50_000,
  avroBranches: 5000,
} as const;

export function showLimit(limit: keyof typeof LIMITS): string {
  const value = LIMITS[limit];
  return value >= 1 << 20 ? `${value >> 20} MB` : value.toLocaleString('en');
}
