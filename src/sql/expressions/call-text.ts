import { constants } from 'node:buffer';
import { createHash } from 'node:crypto';
import { type SqlType, showType } from '../values/types';

/** What stands for an expression in comparisons and in operators' names. */
export interface Written {
  /** The same for expressions that mean the same, however they were spelt. Operators' names are made from it. */
  readonly text: string;
  /** What `text` was made from. A copy that has been given another text still carries it. */
  readonly outline?: Outline;
}

interface Operand extends Written {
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
 * A call written out in full, which repeats a column's expression at each use. Stored names depend on that, so only a
 * text that no string can hold becomes a digest, as do those made from it.
 */
export function callText(name: string, type: SqlType, args: readonly Operand[]): Written {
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

/** It reads each distinct part once, however often the call repeats it. */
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
