import { SqlError } from '../sql-error';
import {
  DOUBLE,
  STRING,
  type Scalar,
  type SqlType,
  TIMESTAMP,
  isInteger,
  isNumeric,
  isTemporal,
} from '../values/types';
import {
  type Application,
  type FunctionDefinition,
  type Value,
  cast,
  checkCount,
  checkType,
  constantOf,
  strict,
} from './value';

/**
 * The type of a function's parameter. `?` marks an optional one. A 'time' argument is converted to local time in the
 * session's zone.
 */
export type Parameter = `${'text' | 'whole' | 'number' | 'time'}${'' | '?'}`;

/** Checks the number and types of a call's arguments, and casts them to the parameters' types. */
export function checked(application: Application, parameters: readonly Parameter[]): Value[] {
  const { call, args, zone } = application;
  checkCount(application, parameters.filter((parameter) => !parameter.endsWith('?')).length, parameters.length);
  return args.map((arg, place) => {
    const { at } = call.args[place];
    const parameter = parameters[place].replace('?', '');
    // As in Flink, a number or a time can stand for its text.
    if (parameter === 'text')
      return cast(
        checkType(
          arg,
          (type) => type.kind === 'STRING' || isNumeric(type) || isTemporal(type),
          'a string',
          call.name,
          at,
        ),
        STRING,
        at,
        zone,
      );
    if (parameter === 'time')
      return cast(
        checkType(arg, (type) => type.kind === 'STRING' || isTemporal(type), 'a time', call.name, at),
        TIMESTAMP,
        at,
        zone,
      );
    const [accepts, wanted] = parameter === 'whole' ? [isInteger, 'a whole number'] : [isNumeric, 'a number'];
    return cast(checkType(arg, accepts, wanted, call.name, at), DOUBLE, at, zone);
  });
}

/** Defines a function with fixed parameter types, whose result is null if any argument is null. */
export function plain(
  parameters: readonly Parameter[],
  type: SqlType,
  compute: (...values: never[]) => Scalar,
): FunctionDefinition {
  return (application) => strict(application.call, type, checked(application, parameters), compute);
}

export function constantArgument({ call, args }: Application, place: number, what: string): Scalar {
  if (args[place].isConstant && constantOf(args[place]) !== null) return constantOf(args[place]);
  throw new SqlError(call.args[place].at, `The ${what} of ${call.name} must be a literal.`);
}

/**
 * Caches what `make` builds, such as a RegExp, from the latest value of the pattern argument at `place`. A literal
 * pattern is built at once, so that a bad one is refused while the script is planned.
 */
export function prepared<Made>(
  { call, args }: Application,
  place: number,
  make: (pattern: string) => Made,
): (pattern: string) => Made {
  let last: { pattern: string; made: Made } | undefined;
  const get = (pattern: string): Made =>
    (last?.pattern === pattern ? last : (last = { pattern, made: make(pattern) })).made;
  const literal = args.at(place)?.isConstant ? constantOf(args[place]) : null;
  try {
    if (typeof literal === 'string') get(literal);
  } catch (cause) {
    throw new SqlError(call.args[place].at, (cause as Error).message, { cause });
  }
  return get;
}
