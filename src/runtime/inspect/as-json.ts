/** JSON has no infinity, and null for both would hide the difference between no watermark yet and the end of input. */
export function asJson(value: unknown, indent?: number): string {
  const finite = (_name: string, part: unknown): unknown =>
    part === -Infinity ? null : part === Infinity ? 'end' : part;
  return JSON.stringify(value, finite, indent);
}
