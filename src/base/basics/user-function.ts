import { TidemarkError } from './errors';
import { show } from './show';

const USE_MAP_ASYNC = 'Functions are synchronous here: do asynchronous work in mapAsync.';

/** Throws, while the job is being built, unless `fn` is a function that is not declared `async`. */
export function checkFunction<F>(fn: F, what: string): F {
  if (typeof fn !== 'function') throw new TidemarkError(`${what} must be a function, but it is ${show(fn)}.`);
  if (Object.prototype.toString.call(fn).startsWith('[object Async')) {
    throw new TidemarkError(`${what} is an async function, which returns a promise. ${USE_MAP_ASYNC}`);
  }
  return fn;
}

/** Applies `checkFunction` to each method of an object that the user gives, such as an aggregator. */
export function checkMethods<O>(
  object: O,
  what: string,
  required: readonly string[],
  optional: readonly string[] = [],
): O {
  if (typeof object !== 'object' || object === null) {
    throw new TidemarkError(`${what} must be an object with ${required.join(', ')}, but it is ${show(object)}.`);
  }
  const methods = object as Record<string, unknown>;
  for (const name of required) checkFunction(methods[name], `${name} of ${what}`);
  for (const name of optional) if (methods[name] !== undefined) checkFunction(methods[name], `${name} of ${what}`);
  return object;
}

/** A user's function returned a promise. That is a fault of the job, not of one record. */
export class AsyncFunctionError extends TidemarkError {}

/** Returns the result of a user's function, or throws if it is a promise. */
export function synchronous<T>(result: T): T {
  if (typeof result === 'object' && result !== null && typeof (result as { then?: unknown }).then === 'function') {
    // Its rejection would otherwise end the process and hide this error.
    Promise.resolve(result).catch(() => {});
    throw new AsyncFunctionError(`The function returned a promise. ${USE_MAP_ASYNC}`);
  }
  return result;
}

export function checkCount(count: number, what: string, least = 1): number {
  if (!Number.isSafeInteger(count) || count < least) {
    throw new TidemarkError(`${what} must be a whole number of at least ${least}, but it is ${show(count)}.`);
  }
  return count;
}

export function checkName(name: string, what: string): string {
  if (typeof name !== 'string' || name.trim() === '') {
    throw new TidemarkError(`${what} takes a name as its first argument, but it got ${show(name)}.`);
  }
  return name;
}

/** Throws if `options` has a name that is not in `known`, so that a misspelt option is not silently ignored. */
export function checkOptions(options: object | undefined, what: string, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null) {
    throw new TidemarkError(`The options of ${what} must be an object, but they are ${show(options)}.`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new TidemarkError(`${what} has no option '${unknown}'. Its options are ${known.join(', ')}.`);
  }
}
