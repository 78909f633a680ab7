import { copyValue } from './copy-value';
import { type Properties, kindOf, setProperty } from './objects';

/** Deeper than this, everything is copied, which also ends cycles. */
const DEEPEST = 8;

/**
 * A copy of `value` that reuses the parts which it took unchanged from `old`, as `{ ...old, n: 1 }` does. So it costs
 * what was rebuilt, and not the whole size. It shares no object with anything but `old`, which the caller must drop.
 */
export function rebaseValue(value: unknown, old: unknown, depth = 0): unknown {
  if (typeof value !== 'object' || value === null || value === old) return value;
  const kind = kindOf(value);
  if (typeof old !== 'object' || old === null || kindOf(old) !== kind || depth === DEEPEST) return copyValue(value);
  if (kind === 'plain') {
    const copy = Object.create(Object.getPrototypeOf(value) as object | null) as Properties;
    for (const [name, part] of Object.entries(value))
      setProperty(copy, name, rebaseValue(part, Object.hasOwn(old, name) && (old as Properties)[name], depth + 1));
    return copy;
  }
  if (kind === 'map') {
    const before = old as Map<unknown, unknown>;
    return new Map(
      Array.from(value as typeof before, ([key, part]) => [
        copyValue(key),
        rebaseValue(part, before.get(key), depth + 1),
      ]),
    );
  }
  if (kind !== 'array' && kind !== 'set') return copyValue(value);
  // Items move within a list, so they are found by identity. Each is reused once.
  let unused: Set<unknown> | undefined;
  const own = (item: unknown): unknown =>
    typeof item !== 'object' || (unused ??= new Set(old as Iterable<unknown>)).delete(item) ? item : copyValue(item);
  return kind === 'array' ? (value as unknown[]).map(own) : new Set(Array.from(value as Set<unknown>, own));
}
