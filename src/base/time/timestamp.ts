import { types } from 'node:util';
import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { synchronous } from '../basics/user-function';

/** Epoch milliseconds, in any of the usual forms. */
export type Timestamp = number | bigint | Date;

/** Converts a user's `Timestamp` to whole milliseconds. `what` names the value in the error message. */
export function toTimestamp(time: unknown, what: string): number {
  if (Number.isSafeInteger(time)) return time as number;
  let millis = NaN;
  if (typeof time === 'number') millis = Math.floor(time);
  else if (typeof time === 'bigint') millis = Number(time);
  else if (types.isDate(time)) millis = time.getTime();
  if (Number.isSafeInteger(millis)) return millis;
  throw new TidemarkError(
    `${what} is ${show(synchronous(time))}. It must be epoch milliseconds, as a number, a bigint or a Date.`,
  );
}

/** As `toTimestamp`, for a watermark or a timer, which may also be infinite. */
export function toTimeLimit(time: unknown, what: string): number {
  return time === Infinity || time === -Infinity ? time : toTimestamp(time, what);
}

/** The event time for a row that has none of its own: the earliest that is not late for what follows. */
export function justAfter(watermark: number, now: number): number {
  return watermark === -Infinity ? now : watermark + 1;
}
