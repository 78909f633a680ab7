import { constants } from 'node:buffer';
import { createHash } from 'node:crypto';
import { type SqlType, showType } from '../values/types';

/** An expression's canonical text, by which the planner compares expressions and names operators. */
export interface CanonicalText {
  /** The text is equal for expressions that mean the same, however the script spelt them. */
  readonly text: string;
  /**
   * The call that `text` was made from. A copy of the value that was given another text still carries this, so it
   * applies only if its own `text` matches.
   */
  readonly outline?: Outline;
}

interface Operand extends CanonicalText {
  readonly type: SqlType;
  readonly isRetyped?: boolean;
}

interface Outline {
  readonly text: string;
  readonly name: string;
  readonly type: SqlType;
  readonly args: readonly Operand[];
  readonly isAbridged: boolean;
}

/**
 * Gives a call's canonical text. The text is written out in full, with a column's expression repeated at each use, and
 * stored operator names depend on that. So it is replaced by a digest only if it is too long for a string, or if an
 * argument's text is already a digest.
 */
export function callText(name: string, type: SqlType, args: readonly Operand[]): CanonicalText {
  const pieces = piecesOf({ name, type, args }, ({ text }) => text);
  const isAbridged =
    args.some(({ outline }) => outline?.isAbridged) ||
    pieces.reduce((sum, { length }) => sum + length, 0) > constants.MAX_STRING_LENGTH;
  // Unlike join, + copies nothing until the text is read.
  const text = isAbridged ? digestOf({ name, type, args }, new Map()) : pieces.reduce((whole, piece) => whole + piece);
  return { text, outline: { text, name, type, args, isAbridged } };
}

type Parts = Pick<Outline, 'name' | 'type' | 'args'>;

function piecesOf({ name, type, args }: Parts, show: (arg: Operand) => string): string[] {
  const pieces = [`${name}(`];
  args.forEach((arg, place) =>
    pieces.push(place === 0 ? '' : ', ', show(arg), arg.isRetyped ? ` ${showType(arg.type)}` : ''),
  );
  return [...pieces, `) ${showType(type)}`];
}

/** Hashes a call's text without building it. Each distinct part is hashed once, however often the call repeats it. */
function digestOf(call: Parts, known: Map<Outline | string, string>): string {
  const pieces = piecesOf(call, ({ text, outline }) => {
    const part = outline?.text === text && !outline.isAbridged ? outline : text;
    if (!known.has(part)) known.set(part, typeof part === 'string' ? hash(part) : digestOf(part, known));
    return known.get(part)!;
  });
  return hash(pieces.join(''));
}

function hash(text: string): string {
  return `#${createHash('sha256').update(text).digest('hex')}`;
}
