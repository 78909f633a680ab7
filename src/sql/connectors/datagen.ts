import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SourceOutput } from '../../index';
import { parseDecimal, powerOfTen, rescale } from '../values/decimals';
import { INTEGER_BITS, whole } from '../values/numbers';
import { DAY, floorTo } from '../values/times';
import { type Scalar, isFloating, isInteger, isNumeric, isTimestamp, showType } from '../values/types';
import { type Connector, type TableDeclaration, type Field, sourceOfArrays } from './connector';

interface Generator {
  /** Gives the column's value in the row at `index`, which counts from 0. */
  readonly next: (index: number) => Scalar;
  /** How many values a sequence has. A random column has no end. */
  readonly rows?: number;
}

/** The longest sleep between rows, in milliseconds, so that a slow source still notices a stop soon. */
const LONGEST_PAUSE = 100;

/** The 'datagen' connector: a source of random or sequential rows, at a set rate. */
export function datagen(declaration: TableDeclaration): Connector {
  const { app, name, fields, options } = declaration;
  const rate = options.count('rows-per-second', 1) ?? 10_000;
  const generators = fields.map((field) => generatorOf(field, declaration));
  const total = Math.min(
    options.count('number-of-rows', 0) ?? Infinity,
    ...generators.map(({ rows = Infinity }) => rows),
  );

  async function run(out: SourceOutput<unknown>, signal: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    for (let index = 0; index < total && !signal.aborted;) {
      const early = startedAt + (index * 1000) / rate - performance.now();
      if (early > 1) await sleep(Math.min(early, LONGEST_PAUSE));
      else await out.emit(rowAt(index++));
    }
  }
  const rowAt = (index: number): Scalar[] => generators.map(({ next }) => next(index));
  return { read: () => sourceOfArrays(fields, () => app.addSource(run, { name })) };
}

function generatorOf(field: Field, declaration: TableDeclaration): Generator {
  const { options } = declaration;
  const prefix = `fields.${field.name}.`;
  if (options.choice(`${prefix}kind`, ['random', 'sequence']) === 'sequence')
    return sequence(field, prefix, declaration);
  const nullRate = Number(options.text(`${prefix}null-rate`) ?? 0);
  if (!(nullRate >= 0 && nullRate <= 1) || (field.notNull && nullRate > 0))
    throw options.invalid(`${prefix}null-rate`, field.notNull ? '0 for a column that is NOT NULL' : 'from 0 to 1');
  const next = random(field, prefix, declaration);
  return { next: () => (Math.random() < nullRate ? null : next()) };
}

/** The range that the two options in `keys` give, as unscaled digits. It defaults to all that the type holds. */
function rangeOf(
  { type }: Field,
  keys: readonly [string, string],
  { options }: TableDeclaration,
  areRequired: boolean,
): [bigint, bigint] {
  const limit =
    type.kind === 'DECIMAL' ? powerOfTen(type.precision) : 2n ** BigInt((INTEGER_BITS[type.kind] ?? 64) - 1);
  const widest = [type.kind === 'DECIMAL' ? 1n - limit : -limit, limit - 1n];
  const [low, high] = keys.map((key, end) => {
    const text = options.text(key);
    if (text === undefined && !areRequired) return widest[end];
    const parsed = parseDecimal(text ?? '');
    const digits = parsed && parsed[1] <= type.scale ? rescale(...parsed, type.scale) : undefined;
    if (digits !== undefined && digits >= widest[0] && digits <= widest[1]) return digits;
    throw options.invalid(key, `a number that fits ${showType(type)}`);
  });
  if (low > high) throw options.invalid(keys[1], `at least '${keys[0]}'`);
  return [low, high];
}

function sequence(field: Field, prefix: string, declaration: TableDeclaration): Generator {
  const { type } = field;
  if (!isNumeric(type) && type.kind !== 'STRING')
    throw declaration.options.invalid(`${prefix}kind`, `'random' for ${showType(type)}`);
  const [start, end] = rangeOf(field, [`${prefix}start`, `${prefix}end`], declaration, true);
  const step = powerOfTen(type.scale);
  const inType = type.kind === 'STRING' ? String : type.kind === 'DECIMAL' ? BigInt : isFloating(type) ? Number : whole;
  return { next: (index) => inType(start + BigInt(index) * step), rows: Number((end - start) / step) + 1 };
}

function random(field: Field, prefix: string, declaration: TableDeclaration): () => Scalar {
  const { options, zone } = declaration;
  const { type } = field;
  const { kind } = type;
  if (isInteger(type) || kind === 'DECIMAL') {
    const [low, high] = rangeOf(field, [`${prefix}min`, `${prefix}max`], declaration, false);
    const span = high - low + 1n;
    const draw = (): bigint =>
      low +
      (span < 2 ** 32
        ? BigInt(Math.floor(Math.random() * Number(span)))
        : BigInt(`0x${randomBytes(24).toString('hex')}`) % span);
    return kind === 'DECIMAL' ? draw : () => whole(draw());
  }
  if (isFloating(type)) {
    const [low, high] = ['min', 'max'].map((end, index) =>
      Number(options.text(prefix + end) ?? index * (kind === 'FLOAT' ? 3.4e38 : Number.MAX_VALUE)),
    );
    if (!Number.isFinite(low) || !Number.isFinite(high) || low > high)
      throw options.invalid(
        `${prefix}${Number.isFinite(low) ? 'max' : 'min'}`,
        'a number, with the minimum at most the maximum',
      );
    return () => {
      const share = Math.random();
      const value = low * (1 - share) + high * share;
      return kind === 'FLOAT' ? Math.fround(value) : value;
    };
  }
  if (kind === 'STRING' || kind === 'BYTES') {
    const length = options.count(`${prefix}length`, 0, 1 << 20) ?? Math.min(type.precision || 100, 100);
    return () =>
      kind === 'BYTES'
        ? randomBytes(length)
        : randomBytes((length + 1) >> 1)
            .toString('hex')
            .slice(0, length);
  }
  if (kind === 'BOOLEAN') return () => Math.random() < 0.5;
  const past = isTimestamp(type) ? (options.duration(`${prefix}max-past`) ?? 0) : 0;
  return () => {
    const instant = Date.now() - Math.floor(Math.random() * past);
    const local = zone.toLocal(instant);
    return kind === 'TIMESTAMP_LTZ'
      ? instant
      : kind === 'DATE'
        ? floorTo(local, DAY)
        : kind === 'TIME'
          ? floorTo(local % DAY, 1000)
          : local;
  };
}
