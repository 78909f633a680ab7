import { InvalidArgumentError } from 'commander';
import type { Duration } from '../../base/basics/duration';

export const APP_ARGUMENT = 'a TypeScript or JavaScript file whose default export is a Topology, or a .sql script';

/** A list option takes commas, and may be repeated. */
export function parseList(text: string, earlier: string[] = []): string[] {
  const items = text.split(',').map((item) => item.trim());
  return [...earlier, ...items.filter((item) => item !== '')];
}

export function parseBrokers(text: string, earlier?: string[]): string[] {
  const brokers = parseList(text, earlier);
  for (const broker of brokers) {
    const port = Number(/^[^\s:/]+:(\d+)$/.exec(broker)?.[1]);
    if (!(port >= 1 && port <= 65_535)) {
      throw new InvalidArgumentError('Write each broker as host:port, such as localhost:9092.');
    }
  }
  return brokers;
}

/** Reads a bare number as milliseconds, and leaves other text for the worker to check. */
export function parseDuration(text: string): Duration {
  return /^\d+$/.test(text) ? Number(text) : (text as Duration);
}

export function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError('It must be from 0 to 65535.');
  return Number(text);
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above zero.');
  return Number(text);
}

/** Makes a parser that accepts one of `choices`, in upper or lower case. */
export function parseChoice<Choice extends string>(choices: readonly Choice[]): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((each) => each === text.toLowerCase());
    if (choice === undefined) throw new InvalidArgumentError(`It must be one of ${choices.join(', ')}.`);
    return choice;
  };
}
