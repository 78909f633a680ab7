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
  /** True if the point in 1.234 may be a thousands separator, as in a file with semicolons. */
  readonly pointMayGroup?: boolean;
  readonly dateOrder?: DateOrder;
  /** The zone of a time that names none. It is UTC by default. */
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
  /** The header's line, or 0 if there is no header. By default it is found. */
  readonly headerLine?: number;
  /** Called with a warning about something that was skipped or guessed, once for each kind. */
  readonly warn?: (message: string) => void;
  /** Ends the reading. */
  readonly signal?: AbortSignal;
}

/** One record that was read from a file. */
export interface FileRecord {
  /** The line that the record starts on, from 1. In an Avro file it is the record's number. */
  readonly line: number;
  readonly value: unknown;
  /** The record's text or bytes, as the file has them. */
  readonly raw: string | Buffer;
  /** The error, if the record is bad. It then has no value, and the records after it are still good. */
  readonly fault?: TidemarkError;
}

/** An error in one record. The rest of the file can still be read. */
export class BadValue extends TidemarkError {}

/** A value can be read in two ways. That concerns the whole file, so to skip the record would be no answer. */
export class Ambiguity extends TidemarkError {}

/** An error after which no more of the file can be read. */
export class FileError extends TidemarkError {
  constructor(file: string, line: number | undefined, reason: string, cause?: unknown) {
    super(`${file}${line === undefined ? '' : ` line ${line}`}: ${reason}`, { cause });
  }
}

/** A record has no end within the limit. No more of the file could change that. */
export class EndlessRecord extends FileError {}

/** The error for a stack overflow, which a recursive schema can cause before JSON's nesting limit is reached. */
export function tooDeep(): BadValue {
  return new BadValue("It is nested too deeply for Node's stack, which sets the limit under a schema. Flatten it.");
}

/**
 * Turns a `BadValue` or a stack overflow into a record with a `fault`. Any other error is thrown, and ends the file.
 */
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

/** Normalises a name, so that `userId`, `USER_ID` and `User ID` all give the same. */
export function looseName(name: string): string {
  const lower = name.normalize('NFKC').toLowerCase();
  return lower.replace(/[\s_.\-\p{Cf}]/gu, '') || lower;
}
