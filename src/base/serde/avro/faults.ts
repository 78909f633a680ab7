import { show } from '../../basics/show';
import { pathStep } from '../values/objects';

/**
 * An error at a place inside an Avro value or schema. As it propagates, each enclosing part adds its step to `path`.
 */
export class Fault extends Error {
  path = '';
}

/** The bytes are sound, but the reader's schema or options cannot hold what they say. */
export class Unrepresentable extends Fault {}

/** Puts `step` at the front of a `Fault`'s path, and returns the error for the caller to throw. */
export function within(error: unknown, step: string | number): unknown {
  if (error instanceof Fault) error.path = pathStep(step) + error.path;
  return error;
}

/** The fault for a value that does not fit its Avro type. */
export function misfit(expected: string, value: unknown, advice?: string): Fault {
  return new Fault(`expected ${expected}, but got ${show(value)}${advice ? `. ${advice}` : ''}`);
}

export function isStackOverflow(error: unknown): boolean {
  return (error as Error | undefined)?.message === 'Maximum call stack size exceeded';
}

/** A fault's path and reason, worded to follow a phrase such as "Cannot read Avro Order". */
export function explain({ path, message }: Fault): string {
  const shown = path.length > 200 ? `${path.slice(0, 100)}…${path.slice(-100)}` : path;
  return `${shown && ` at ${shown}`}: ${message}.`;
}
