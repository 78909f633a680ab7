import { TidemarkError } from '../base/basics/errors';

/** A position in a script. Lines and columns count from 1. */
export interface Place {
  readonly line: number;
  readonly column: number;
}

/** A script that is refused, or an expression that fails on a row. The message begins with the line and the column. */
export class SqlError extends TidemarkError {
  /** Always `'SqlError'`. */
  override readonly name: string = 'SqlError';
  /** The line in the script, from 1. */
  readonly line: number;
  /** The column in that line, from 1. */
  readonly column: number;

  /** Only Tidemark makes one. */
  constructor(...internal: never);
  /** @internal */
  constructor(place: Place, message: string, options?: ErrorOptions);
  constructor({ line, column }: Place, message: string, options?: ErrorOptions) {
    super(`Line ${line}, column ${column}: ${message}`, options);
    this.line = line;
    this.column = column;
  }
}

/** The advice to add to an error about a name that is not among `known`. */
export function suggestion(name: string, known: readonly string[], what: string): string {
  const alike = known.find((other) => other.toLowerCase() === name.toLowerCase());
  if (alike !== undefined) return `Names are case-sensitive: write ${alike}.`;
  const names = [...new Set(known)];
  return names.length > 0
    ? `The ${what} are ${names.slice(0, 40).join(', ')}${names.length > 40 ? ', …' : '.'}`
    : `There are no ${what}.`;
}
