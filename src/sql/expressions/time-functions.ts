import { DateTime } from 'luxon';
import { SqlError } from '../sql-error';
import { DAY, SECOND, UNIT_MILLIS, UNIT_MONTHS, addMonths, floorTo } from '../values/times';
import { BIGINT, INT, TIMESTAMP, isTemporal, typeOf } from '../values/types';
import { shiftedTime } from './arithmetic';
import { checked, constantArgument } from './signature';
import { type Application, type FunctionDefinition, type Value, cast, checkType, strict } from './value';

function unitOf(application: Application, place: number, known: Iterable<string>): string {
  const unit = String(constantArgument(application, place, 'unit'));
  if ([...known].includes(unit)) return unit;
  throw new SqlError(
    application.call.args[place].at,
    `${application.call.name} has no unit ${unit}. Its units are ${[...known].join(', ')}.`,
  );
}

const UNITS = [...UNIT_MILLIS.keys(), ...UNIT_MONTHS.keys()];
const luxonOf = (time: number): DateTime => DateTime.fromMillis(time, { zone: 'utc' });

const FIELDS = new Map<string, (date: Date) => number>([
  ['YEAR', (date) => date.getUTCFullYear()],
  ['QUARTER', (date) => Math.floor(date.getUTCMonth() / 3) + 1],
  ['MONTH', (date) => date.getUTCMonth() + 1],
  ['WEEK', (date) => luxonOf(date.getTime()).weekNumber],
  ['DOY', (date) => luxonOf(date.getTime()).ordinal],
  ['DAY', (date) => date.getUTCDate()],
  ['DOW', (date) => date.getUTCDay() + 1],
  ['HOUR', (date) => date.getUTCHours()],
  ['MINUTE', (date) => date.getUTCMinutes()],
  ['SECOND', (date) => date.getUTCSeconds()],
  ['MILLISECOND', (date) => date.getUTCMilliseconds()],
  ['EPOCH', (date) => Math.floor(date.getTime() / SECOND)],
]);

/** Extracts one field, such as the hour. `time` is the call's last argument, converted to local time. */
function field({ call, args }: Application, unit: string, time: Value): Value {
  if (args.at(-1)!.type.kind === 'TIME' && !/HOUR|MINUTE|SECOND/.test(unit))
    throw new SqlError(call.at, `A TIME has no ${unit}. Take it from a DATE or a TIMESTAMP.`);
  const read = FIELDS.get(unit)!;
  return strict({ ...call, name: `EXTRACT ${unit}` }, BIGINT, [time], (local: number) => read(new Date(local)));
}

const SHORTHANDS = {
  YEAR: 'YEAR',
  QUARTER: 'QUARTER',
  MONTH: 'MONTH',
  WEEK: 'WEEK',
  DAYOFYEAR: 'DOY',
  DAYOFMONTH: 'DAY',
  DAYOFWEEK: 'DOW',
  HOUR: 'HOUR',
  MINUTE: 'MINUTE',
  SECOND: 'SECOND',
};

/** Compiles FLOOR(time TO unit) or CEIL(time TO unit). */
export function roundTime(application: Application, rounding: 'floor' | 'ceiling'): Value {
  const { call, args, zone } = application;
  const { type } = checkType(args[0], isTemporal, 'a time', `${call.name} with TO`, call.args[0].at);
  const unit = unitOf(application, 1, UNITS);
  const [millis, months] = [UNIT_MILLIS.get(unit), UNIT_MONTHS.get(unit)];
  // Flink's weeks begin on Sunday, and 1 January 1970 was a Thursday.
  const phase = unit === 'WEEK' ? 4 * DAY : 0;
  const rounded = strict(call, TIMESTAMP, checked(application, ['time', 'text']), (time: number) => {
    const date = new Date(floorTo(time, DAY));
    const floor = months
      ? date.setUTCMonth(floorTo(date.getUTCMonth(), months), 1)
      : floorTo(time + phase, millis!) - phase;
    return rounding === 'floor' || floor === time ? floor : months ? addMonths(floor, months) : floor + millis!;
  });
  return type.kind === 'NULL' ? rounded : cast(rounded, type, call.at, zone);
}

function monthsBetween(from: number, to: number): number {
  if (to < from) return 0 - monthsBetween(to, from);
  const [a, b] = [new Date(from), new Date(to)];
  const months = (b.getUTCFullYear() - a.getUTCFullYear()) * 12 + b.getUTCMonth() - a.getUTCMonth();
  return addMonths(from, months) > to ? months - 1 : months;
}

export const TIME_FUNCTIONS: Readonly<Record<string, FunctionDefinition>> = {
  ...Object.fromEntries(
    Object.entries(SHORTHANDS).map(([name, unit]): [string, FunctionDefinition] => [
      name,
      (application) => field(application, unit, checked(application, ['time'])[0]),
    ]),
  ),
  EXTRACT(application) {
    const [, local] = checked(application, ['text', 'time']);
    return field(application, unitOf(application, 0, FIELDS.keys()), local);
  },
  TIMESTAMPADD(application) {
    const { call, args, zone } = application;
    const [, count] = checked(application, ['text', 'whole', 'time']);
    const unit = unitOf(application, 0, UNITS);
    const size = UNIT_MILLIS.get(unit) ?? UNIT_MONTHS.get(unit)!;
    const interval = strict(
      { ...call, name: unit },
      typeOf(UNIT_MILLIS.has(unit) ? 'INTERVAL' : 'INTERVAL MONTH'),
      [count],
      (units: number) => units * size,
    );
    const { type } = args[2];
    const becomesTimestamp = !isTemporal(type) || (type.kind === 'DATE' && UNIT_MILLIS.has(unit) && size < DAY);
    const time = becomesTimestamp ? cast(args[2], typeOf('TIMESTAMP', 6), call.at, zone) : args[2];
    return shiftedTime(call, time, interval, 1);
  },
  TIMESTAMPDIFF(application) {
    const { call, args } = application;
    const local = checked(application, ['text', 'time', 'time']);
    const unit = unitOf(application, 0, UNITS);
    const millis = UNIT_MILLIS.get(unit);
    const areInstants = millis !== undefined && args.slice(1).every(({ type }) => type.kind === 'TIMESTAMP_LTZ');
    return strict(
      call,
      unit === 'MILLISECOND' ? BIGINT : INT,
      areInstants ? args : local,
      (_, from: number, to: number) =>
        Math.trunc(millis ? (to - from) / millis : monthsBetween(from, to) / UNIT_MONTHS.get(unit)!) + 0,
    );
  },
};
