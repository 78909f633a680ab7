import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { COLUMN_TYPES, DATE_ORDERS, FILE_FORMATS } from '../../connectors/files/file-record';
import { zoneNamed } from '../../connectors/files/convert/times';
import type { TopicFileOptions } from '../../connectors/files/topic-file';
import { listOf } from '../../runtime/inspect/finding';
import type { FileFlags } from '../options/file-flags';
import { parseList } from '../options/option-values';

/** What the flags say about the files of `topic`, which is one of `topics`. */
export function fileOptionsOf(flags: FileFlags, topic: string, topics: readonly string[]): TopicFileOptions {
  const checked = (name: string): string => {
    if (topics.includes(name)) return name;
    throw new TidemarkError(`An option names topic ${show(name)}, but there are files only for ${listOf(topics)}.`);
  };
  /** A flag's values that apply to this topic. Those given as `topic=value` come last, so that they win. */
  const all = (texts: readonly string[] = []): string[] => {
    const parts = texts.map((text) => /^(?:([\w.-]+)=(?=.))?(.*)$/s.exec(text)! as (string | undefined)[]);
    const own = parts.filter(([, name]) => name !== undefined && checked(name) === topic);
    return [...parts.filter(([, name]) => name === undefined), ...own].map((part) => part[2]!);
  };
  const last = <T>(texts: readonly string[] | undefined, parse: (text: string) => T): T | undefined =>
    all(texts).map(parse).at(-1);
  const { envelope } = flags;
  const options: TopicFileOptions = {
    format: last(flags.format, (text) => choice('--format', text, FILE_FORMATS)),
    key: last(flags.key, (text) => parseList(text)),
    timestamp: last(flags.timestamp, String),
    encoding: last(flags.encoding, String),
    delimiter: last(flags.delimiter, delimiterOf),
    headerLine: last(flags.headerLine, headerLineOf),
    columns: all(flags.column).map(columnOf),
    decimal: last(flags.decimal, (text) =>
      choice('--decimal', text, ['point', 'comma', '.', ',']).match(/point|\./) ? '.' : ',',
    ),
    dateOrder: last(flags.dateOrder, (text) => choice('--date-order', text, DATE_ORDERS)),
    timeZone: last(flags.timeZone, (text) => (zoneNamed(text), text)),
    envelope: typeof envelope === 'string' ? parseList(envelope).map(checked).includes(topic) || undefined : envelope,
  };
  if (options.key?.length === 0) throw new TidemarkError('--key needs the name of a field.');
  if (options.envelope && (options.key ?? options.timestamp) !== undefined)
    throw new TidemarkError('An envelope has its own key and timestamp. Leave out --key and --timestamp.');
  return options;
}

function choice<T extends string>(flag: string, text: string, choices: readonly T[]): T {
  const found = choices.find((each) => each === text.toLowerCase());
  if (found !== undefined) return found;
  throw new TidemarkError(
    `${flag} must be one of ${choices.filter((each) => each.length > 1).join(', ')}, but it is ${show(text)}.`,
  );
}

function delimiterOf(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (/^[^"\r\n]+$/.test(text)) return text;
  throw new TidemarkError(`--delimiter must be a character such as ';', or tab, but it is ${show(text)}.`);
}

function headerLineOf(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new TidemarkError(`--header-line must be a line's number, or 0 for no header, but it is ${show(text)}.`);
}

function columnOf(text: string): NonNullable<TopicFileOptions['columns']>[number] {
  const at = text.lastIndexOf(':');
  if (at < 0) return { name: text };
  return { name: text.slice(0, at), type: choice("--column's type", text.slice(at + 1), COLUMN_TYPES) };
}
