import { type Place, SqlError } from '../sql-error';
import type { OptionEntry } from '../syntax/ast';

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(|ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/**
 * The options of a table's WITH clause, or of a script's SET statements. It remembers which keys were asked for, so
 * that `refuseOthers` can refuse the rest. No error shows a value, which may be a password.
 */
export class Options {
  private readonly entries = new Map<string, OptionEntry>();
  private readonly knownKeys = new Set<string>();

  constructor(
    entries: readonly OptionEntry[],
    private readonly at: Place,
    private readonly owner: string,
  ) {
    for (const entry of entries) {
      if (this.entries.has(entry.key.text))
        throw new SqlError(entry.key.at, `'${entry.key.text}' is set twice. Remove one.`);
      this.entries.set(entry.key.text, entry);
    }
  }

  placeOf(key: string): Place {
    return this.entries.get(key)?.value.at ?? this.at;
  }

  invalid(key: string, wanted: string): SqlError {
    if (!this.entries.has(key))
      return new SqlError(this.at, `${this.owner} needs the option '${key}', which must be ${wanted}.`);
    return new SqlError(this.placeOf(key), `'${key}' must be ${wanted}.`);
  }

  text(key: string): string | undefined {
    this.knownKeys.add(key);
    return this.entries.get(key)?.value.text;
  }

  required(key: string, wanted: string): string {
    const text = this.text(key);
    if (!text) throw this.invalid(key, wanted);
    return text;
  }

  choice<Choice extends string>(key: string, choices: readonly Choice[], isRequired = false): Choice | undefined {
    const text = this.text(key);
    const choice = choices.find((each) => each.toLowerCase() === text?.toLowerCase());
    if (choice !== undefined || (text === undefined && !isRequired)) return choice;
    throw this.invalid(key, choices.map((each) => `'${each}'`).join(' or '));
  }

  flag(key: string): boolean {
    return this.choice(key, ['true', 'false']) === 'true';
  }

  count(key: string, least: number, most = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw this.invalid(key, `a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ''}`);
  }

  duration(key: string): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const [, count, unit] = /^(\d{1,12}) ?([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
    const millis = Number(count) * (UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN);
    if (Number.isSafeInteger(millis)) return millis;
    throw this.invalid(key, "a duration, such as '10 s' or '1 min'");
  }

  /** Calls `make`, and turns what it throws into a `SqlError` that points at the option `key` in the script. */
  withErrorsAt<Made>(key: string, make: () => Made): Made {
    try {
      return make();
    } catch (cause) {
      throw cause instanceof SqlError ? cause : new SqlError(this.placeOf(key), (cause as Error).message, { cause });
    }
  }

  /**
   * Refuses any option that nobody asked for, since a misspelt one would otherwise be silently ignored. The keys in
   * `withoutEffect` are allowed, and may end in the wildcard `*`.
   */
  refuseOthers(withoutEffect: readonly string[]): void {
    const isIgnored = (key: string): boolean =>
      withoutEffect.some((each) => (each.endsWith('*') ? key.startsWith(each.slice(0, -1)) : key === each));
    const odd = [...this.entries.values()].find(({ key }) => !this.knownKeys.has(key.text) && !isIgnored(key.text));
    if (odd === undefined) return;
    const advice = /^properties\.(ssl|sasl|security)\./.test(odd.key.text)
      ? "TLS and SASL are the worker's settings, such as KAFKA_SSL and KAFKA_SASL_USERNAME."
      : `Its options are ${[...this.knownKeys].sort().slice(0, 60).join(', ')}.`;
    throw new SqlError(odd.key.at, `${this.owner} has no option '${odd.key.text}'. ${advice}`);
  }
}
