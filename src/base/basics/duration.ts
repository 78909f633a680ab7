import { TidemarkError } from './errors';
import { show } from './show';

const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds, or a string such as `'500ms'`, `'5s'`, `'-10m'`, `'1h'` or `'1d'`. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

/** Parses a duration into whole milliseconds. `what` names the option in the error message. */
export function toMillis(duration: Duration, what: string): number {
  let millis = NaN;
  if (typeof duration === 'number') millis = duration;
  else if (typeof duration === 'string') {
    const match = /^([+-]?(?:\d+\.?\d*|\.\d+))(ms|s|m|h|d)$/.exec(duration);
    // Rounding to 15 digits undoes binary error, as in 1.1 × 1000.
    if (match) millis = Number((Number(match[1]) * UNIT_MS[match[2] as keyof typeof UNIT_MS]).toPrecision(15));
  }
  if (!Number.isSafeInteger(millis)) {
    throw new TidemarkError(
      `${what} must be whole milliseconds or a string such as '500ms', '5s', '10m', '1h' or '1d', but it is ${show(duration)}.`,
    );
  }
  return millis + 0;
}

export function positiveMillis(duration: Duration, what: string): number {
  const millis = toMillis(duration, what);
  if (millis <= 0) throw new TidemarkError(`${what} must be above zero, but it is ${show(duration)}.`);
  return millis;
}

export function nonNegativeMillis(duration: Duration, what: string): number {
  const millis = toMillis(duration, what);
  if (millis < 0) throw new TidemarkError(`${what} must not be negative, but it is ${show(duration)}.`);
  return millis;
}

/** Formats a duration in the largest unit that gives a whole number, such as `90s`. */
export function showDuration(millis: number): string {
  const [unit, size] = Object.entries(UNIT_MS).findLast(([, size]) => millis % size === 0 && millis !== 0) ?? ['ms', 1];
  return `${millis / size}${unit}`;
}
