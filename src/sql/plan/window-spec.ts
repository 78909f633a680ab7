import { type WindowAssigner, Windows } from '../../index';
import { type Scope, compile } from '../expressions/compile';
import { type Value, constantOf } from '../expressions/value';
import { LIMITS } from '../limits';
import { type Place, SqlError } from '../sql-error';
import type { Expression, WindowCall } from '../syntax/ast';
import { DAY, type Zone } from '../values/times';
import { TIMESTAMP } from '../values/types';
import { notEventTime } from './event-time';
import type { Column } from './relation';

export const WINDOW_COLUMNS = ['window_start', 'window_end', 'window_time'];

const PARAMETERS: Readonly<Record<string, readonly string[]>> = {
  TUMBLE: ['SIZE', 'OFFSET'],
  HOP: ['SLIDE', 'SIZE', 'OFFSET'],
  CUMULATE: ['STEP', 'SIZE', 'OFFSET'],
  SESSION: ['GAP'],
};

/** A compiled TUMBLE, HOP, CUMULATE or SESSION. */
export interface WindowSpec {
  /** The function's name in lower case, which begins the operator's name. */
  readonly kind: string;
  readonly at: Place;
  readonly time: Value;
  readonly assigner: WindowAssigner;
  /** The windows' canonical text, which goes into the digest in the operator's name. */
  readonly text: string;
  readonly zone: Zone;
}

export function millisOf(expression: Expression, scope: Scope, what: string): number {
  const value = compile(expression, scope);
  if (value.isConstant && value.type.kind === 'INTERVAL' && constantOf(value) !== null)
    return constantOf(value) as number;
  const advice =
    value.type.kind === 'INTERVAL MONTH' ? 'Months differ in length: write days.' : "Write it as INTERVAL '5' SECOND.";
  throw new SqlError(expression.at, `${what} must be a fixed interval. ${advice}`);
}

export function windowSpec(
  { name, at, time: timeExpression, args }: Pick<WindowCall, 'name' | 'at' | 'time' | 'args'>,
  scope: Scope,
): WindowSpec {
  const { zone } = scope;
  const time = compile(timeExpression, scope);
  if (time.time === undefined) throw notEventTime(time, name, timeExpression.at);
  const given = argumentsOf(name, at, args, scope);
  const size = given.get('SIZE') ?? given.get('GAP')!;
  const step = given.get('SLIDE') ?? given.get('STEP') ?? size;
  if (name === 'CUMULATE' && size % step !== 0)
    throw new SqlError(at, "CUMULATE's size must be a multiple of its step, which comes first.");
  if (size / step > LIMITS.windowsPerRow)
    throw new SqlError(at, `A row would be in more than ${LIMITS.windowsPerRow} windows. Take longer steps.`);
  const domain = time.time === 'processing' ? 'processing' : 'event';
  const period = name === 'HOP' ? step : size;
  const shift = name !== 'SESSION' && time.type.kind === 'TIMESTAMP_LTZ' ? steadyOffset(zone, period, size, at) : 0;
  const options = { time: domain, offset: ((given.get('OFFSET') ?? 0) - shift) % period } as const;
  const assigner = {
    TUMBLE: () => Windows.tumbling(size, options),
    HOP: () => Windows.sliding(size, step, options),
    CUMULATE: () => Windows.cumulate(size, step, options),
    SESSION: () => Windows.session(size, { time: domain }),
  }[name]!();
  return {
    kind: name.toLowerCase(),
    at,
    time,
    assigner,
    zone,
    text: `${name} ${time.text} ${domain} ${step} ${size} ${options.offset + 0}`,
  };
}

function argumentsOf(name: string, at: Place, args: WindowCall['args'], scope: Scope): Map<string, number> {
  const parameters = PARAMETERS[name];
  const required = parameters.filter((parameter) => parameter !== 'OFFSET');
  const usage = `After its time, ${name} takes ${required.join(' and ').toLowerCase()}${name === 'SESSION' ? '' : ', and may take an offset'}.`;
  const given = new Map<string, number>();
  for (const [place, { name: label, value }] of args.entries()) {
    const parameter = label?.text.toUpperCase() ?? parameters[place];
    if (!parameters.includes(parameter) || given.has(parameter)) throw new SqlError(label?.at ?? value.at, usage);
    const what = `The ${parameter.toLowerCase()} of ${name}`;
    given.set(parameter, millisOf(value, scope, what));
    if (parameter !== 'OFFSET' && given.get(parameter)! <= 0)
      throw new SqlError(value.at, `${what} must be above zero.`);
  }
  if (required.some((parameter) => !given.has(parameter))) throw new SqlError(at, usage);
  return given;
}

/**
 * The zone's UTC offset, which aligns windows on a TIMESTAMP_LTZ to local time. One offset must serve all year, so this
 * throws if summer time would move the windows' bounds.
 */
function steadyOffset(zone: Zone, period: number, size: number, at: Place): number {
  const [winter, summer] = [0, 6].map((month) => zone.offsetAt(Date.UTC(2025, month, 15)));
  if (winter === summer || ((summer - winter) % period === 0 && size < DAY)) return winter;
  throw new SqlError(
    at,
    `These windows would move when ${zone.name} changes its clocks. Set a fixed zone such as 'UTC+01:00', or put the WATERMARK on a TIMESTAMP(3) column.`,
  );
}

/** `window_start`, `window_end` and `window_time`, for rows that are arrays with the window's bounds from `index` on. */
export function windowColumns({ time, zone, kind }: WindowSpec, index: number): Column[] {
  const toLocal = time.type.kind === 'TIMESTAMP_LTZ' ? zone.toLocal : Number;
  const start = (row: number[]): number => toLocal(row[index]);
  const end = (row: number[]): number =>
    kind === 'session' ? toLocal(row[index + 1]) : start(row) + row[index + 1] - row[index];
  const isEvent = time.time !== 'processing';
  const column = (name: string): Pick<Column, 'name' | 'text' | 'cost'> => ({
    name,
    text: `$${index} ${name} ${zone.name}`,
    cost: 2,
  });
  return [
    { ...column('window_start'), type: TIMESTAMP, get: start, windowBound: isEvent ? 'start' : undefined },
    { ...column('window_end'), type: TIMESTAMP, get: end, windowBound: isEvent ? 'end' : undefined },
    {
      ...column('window_time'),
      type: { ...time.type, precision: 3 },
      get: (row: number[]) => row[index + 1] - 1,
      time: isEvent ? 'exact' : 'processing',
    },
  ];
}
