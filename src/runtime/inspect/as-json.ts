/**
 * Writes JSON with `-Infinity` as null and `Infinity` as "end". Plain JSON would make both null, and so hide the
 * difference between no watermark yet and the end of input.
 */
export function asJson(value: unknown, indent?: number): string {
  const finite = (_name: string, part: unknown): unknown =>
    part === -Infinity ? null : part === Infinity ? 'end' : part;
  return JSON.stringify(value, finite, indent);
}
