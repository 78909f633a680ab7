import { TidemarkError } from '../../base/basics/errors';
import { isStackOverflow } from '../../base/serde/avro/faults';
import type { Longs, SchemaNode } from '../../base/serde/avro/schema-tree';

export const FILE_FORMATS = ['jsonl', 'json', 'csv', 'tsv', 'avro', 'lines'] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const COLUMN_TYPES = ['string', 'number', 'boolean', 'timestamp'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export type DecimalMark = '.' | ',';

/** How numbers and times are written, as far as that is known. */
export interface Spelling {
  readonly decimal?: DecimalMark;
  /** Set where 1.234 may well be a thousand and more, as in a file with semicolons. */
  readonly doubtsPoint?: boolean;
  readonly dateOrder?: DateOrder;
  /** Of a time that names none. UTC by default. */
  readonly timeZone?: string;
}

export interface ReadOptions extends Omit<Spelling, 'doubtsPoint'> {
  /** By default the extension decides, or else the content. */
  readonly format?: FileFormat;
  /** What each record must become. Without it, JSON stays as it is and the types of columns are inferred. */
  readonly schema?: SchemaNode;
  readonly longs?: Longs;
  /** Where there is no schema: how to spell the names of some columns, and what they hold. */
  readonly columns?: readonly { readonly name: string; readonly type?: ColumnType }[];
  /** Where there is no schema: gives a JSON number that a double cannot hold as an `ExactNumber`, not as text. */
  readonly exactNumbers?: boolean;
  readonly encoding?: string;
  readonly delimiter?: string;
  /** 0 if there is no header. By default it is found. */
  readonly headerLine?: number;
  /** Hears of what was passed over or decided, once for each kind. */
  readonly warn?: (message: string) => void;
  /** Ends the reading. */
  readonly signal?: AbortSignal;
}

export interface FileRecord {
  /** Where it starts, from 1. In an Avro file, its number. */
  readonly line: number;
  readonly value: unknown;
  /** As the file has it. */
  readonly raw: string | Buffer;
  /** Set if the record is bad. It then has no value, and the records after it are still good. */
  readonly fault?: TidemarkError;
}

/** One record is wrong. */
export class BadValue extends TidemarkError {}

/** A value can be read in two ways. That concerns the whole file, so to skip the record would be no answer. */
export class Ambiguity extends TidemarkError {}

/** The file cannot be read on. */
export class FileError extends TidemarkError {
  constructor(file: string, line: number | undefined, reason: string, cause?: unknown) {
    super(`${file}${line === undefined ? '' : ` line ${line}`}: ${reason}`, { cause });
  }
}

/** A record has no end within the limit. No more of the file could change that. */
export class EndlessRecord extends FileError {}

/** For a stack overflow. Under a schema that contains itself, that can come before the limit for JSON does. */
export function tooDeep(): BadValue {
  return new BadValue("It is nested too deeply for Node's stack, which sets the limit under a schema. Flatten it.");
}

/** The record that `error` makes of a row. Any error but a `BadValue` ends the file. */
export function badRecord(file: string, line: number, raw: FileRecord['raw'], error: unknown): FileRecord {
  if (error instanceof BadValue) return { line, value: undefined, raw, fault: error };
  if (isStackOverflow(error)) return { line, value: undefined, raw, fault: tooDeep() };
  throw error instanceof Ambiguity ? new FileError(file, line, error.message) : error;
}

/** Puts the name of a field or column before the message of an error about its value. */
export function inField(error: unknown, name: string): unknown {
  if (error instanceof BadValue || error instanceof Ambiguity) error.message = `${name}: ${error.message}`;
  return error;
}

/** The same for `userId`, `USER_ID` and `User ID`. */
export function looseName(name: string): string {
  const lower = name.normalize('NFKC').toLowerCase();
  return lower.replace(/[\s_.\-\p{Cf}]/gu, '') || lower;
}
