import { SECOND } from '../values/times';
import { BIGINT, DATE, TIME, TIMESTAMP, TIMESTAMP_LTZ } from '../values/types';
import { type Application, type Value, cast, derived } from './value';

const CLOCK_TYPES = new Map(
  Object.entries({
    CURRENT_TIMESTAMP: TIMESTAMP_LTZ,
    CURRENT_ROW_TIMESTAMP: TIMESTAMP_LTZ,
    NOW: TIMESTAMP_LTZ,
    PROCTIME: TIMESTAMP_LTZ,
    LOCALTIMESTAMP: TIMESTAMP,
    CURRENT_DATE: DATE,
    CURRENT_TIME: TIME,
    LOCALTIME: TIME,
    UNIX_TIMESTAMP: BIGINT,
  }),
);

export function isClockFunction(name: string): boolean {
  return CLOCK_TYPES.has(name);
}

/** Whether the call reads the wall clock. With arguments, UNIX_TIMESTAMP only converts them. */
export function readsClock({ name, args }: Application['call']): boolean {
  return args.length === 0 && isClockFunction(name);
}

/** Compiles a call such as CURRENT_TIMESTAMP. `now` is the wall clock's time, as it was read for the row. */
export function clockValue({ call, zone }: Omit<Application, 'args'>, now: Value): Value {
  if (call.name === 'PROCTIME') return { ...now, time: 'processing' };
  if (call.name === 'UNIX_TIMESTAMP')
    return derived(call.name, BIGINT, [now], (row) => Math.floor(Number(now.get(row)) / SECOND));
  return cast(now, CLOCK_TYPES.get(call.name)!, call.at, zone);
}
