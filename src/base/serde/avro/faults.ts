import { show } from '../../basics/show';
import { pathStep } from '../values/objects';

/** Something wrong at a place inside a value or schema. Each enclosing part adds its step as the fault passes it. */
export class Fault extends Error {
  path = '';
}

/** The bytes are sound, but the reader's schema or options cannot hold what they say. */
export class Unrepresentable extends Fault {}

export function within(error: unknown, step: string | number): unknown {
  if (error instanceof Fault) error.path = pathStep(step) + error.path;
  return error;
}

export function misfit(expected: string, value: unknown, advice?: string): Fault {
  return new Fault(`expected ${expected}, but got ${show(value)}${advice ? `. ${advice}` : ''}`);
}

export function isStackOverflow(error: unknown): boolean {
  return (error as Error | undefined)?.message === 'Maximum call stack size exceeded';
}

/** The place and the reason, to follow what was being done. */
export function explain({ path, message }: Fault): string {
  const shown = path.length > 200 ? `${path.slice(0, 100)}…${path.slice(-100)}` : path;
  return `${shown && ` at ${shown}`}: ${message}.`;
}
