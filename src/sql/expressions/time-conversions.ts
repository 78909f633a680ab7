import { TidemarkError } from '../../base/basics/errors';
import { SqlError } from '../sql-error';
import { DAY, FIRST_TIME, LAST_TIME, SECOND, Zone, floorTo } from '../values/times';
import { BIGINT, DATE, INT, STRING, TIMESTAMP, TIMESTAMP_LTZ } from '../values/types';
import { checked, constantArgument } from './signature';
import { TimeText } from './time-text';
import { type Application, type FunctionDefinition, type Value, constant, strict } from './value';

/** What Flink's UNIX_TIMESTAMP gives for text that is no time. */
const NO_TIME = -(2n ** 63n);

const inRange = (time: number): number | null => (time >= FIRST_TIME && time <= LAST_TIME ? time + 0 : null);

/**
 * TO_TIMESTAMP_LTZ of text. As in Flink, the text is in UTC, not in the session's zone, unless a third argument names a
 * zone.
 */
function instantOfText(application: Application): Value {
  const { call } = application;
  const args = checked(application, ['text', 'text?', 'text?']);
  const zone = args.length > 2 ? Zone.named(String(constantArgument(application, 2, 'zone'))) : Zone.UTC;
  if (zone === undefined)
    throw new SqlError(call.args[2].at, "This is no time zone. Write one such as 'Europe/Berlin' or 'UTC+08:00'.");
  const text = new TimeText(application);
  return strict(call, TIMESTAMP_LTZ, args, (given: string, pattern?: string) => {
    const local = text.parse(given, pattern);
    return local === null ? null : zone.toInstant(local);
  });
}

/** The functions that convert between times, text and epoch numbers. */
export const TIME_CONVERSIONS: Readonly<Record<string, FunctionDefinition>> = {
  TO_TIMESTAMP(application) {
    const args = checked(application, ['text', 'text?']);
    const text = new TimeText(application);
    return strict(application.call, TIMESTAMP, args, (given: string, pattern?: string) => text.parse(given, pattern));
  },
  TO_DATE(application) {
    const args = checked(application, ['text', 'text?']);
    const text = new TimeText(application);
    return strict(application.call, DATE, args, (given: string, pattern?: string) => {
      const local = text.parse(given, pattern);
      return local === null ? null : floorTo(local, DAY);
    });
  },
  UNIX_TIMESTAMP(application) {
    const { call, zone } = application;
    const args = checked(application, ['text', 'text?']);
    const text = new TimeText(application);
    return strict({ ...call, name: `${call.name} ${zone.name}` }, BIGINT, args, (given: string, pattern?: string) => {
      const local = text.parseStart(given, pattern);
      return local === null ? NO_TIME : Math.floor(zone.toLaterInstant(local) / SECOND);
    });
  },
  FROM_UNIXTIME(application) {
    const { call, zone } = application;
    const args = checked(application, ['number', 'text?']);
    const text = new TimeText(application);
    return strict({ ...call, name: `${call.name} ${zone.name}` }, STRING, args, (seconds: number, pattern?: string) => {
      const instant = Math.trunc(seconds) * SECOND;
      if (inRange(instant) !== null) return text.show(zone.toLocal(instant), pattern);
      throw new TidemarkError(
        `FROM_UNIXTIME takes seconds, but ${seconds} is past the year 9999. For milliseconds, write TO_TIMESTAMP_LTZ(millis, 3).`,
      );
    });
  },
  DATE_FORMAT(application) {
    const { call } = application;
    const isText = application.args.at(0)?.type.kind === 'STRING';
    const args = checked(application, [isText ? 'text' : 'time', 'text']);
    const text = new TimeText(application);
    return strict(call, STRING, args, (given: number | string, pattern: string) => {
      const time = typeof given === 'string' ? text.parse(given) : given;
      return time === null ? null : text.show(time, pattern);
    });
  },
  TO_TIMESTAMP_LTZ(application) {
    const { call, args } = application;
    if (args.at(0)?.type.kind === 'STRING') return instantOfText(application);
    const [number] = checked(application, ['number', 'whole?']);
    const precision = args.length > 1 ? constantArgument(application, 1, 'precision') : 3;
    if (precision !== 0 && precision !== 3)
      throw new SqlError(
        call.args[1].at,
        'The precision is 0 for seconds, or 3 for milliseconds. Divide a finer time first.',
      );
    const unit = precision === 0 ? SECOND : 1;
    // Rounding to 15 digits undoes binary error, as in 1.1 × 1000.
    const millis = (count: number): number =>
      Number.isInteger(count) ? count * unit : Math.trunc(Number((count * unit).toPrecision(15)));
    return strict(call, TIMESTAMP_LTZ, [number, constant(INT, precision)], (count: number) => inRange(millis(count)));
  },
};
