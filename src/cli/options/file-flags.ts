import { type Command, Option } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import { COLUMN_TYPES, DATE_ORDERS, FILE_FORMATS } from '../../connectors/files/file-record';

const GROUP = 'Files:';

const FILE_OPTIONS = {
  format: ['--format <name>', `${FILE_FORMATS.join(', ')}; by default the extension or the content decides`],
  key: ['--key <field>', "the field that is the record's key, or several as field,field"],
  timestamp: ['--timestamp <field>', 'the field that is the Kafka timestamp; by default it is now'],
  encoding: ['--encoding <name>', 'such as windows-1252; UTF-8 and UTF-16 need no flag'],
  delimiter: ['--delimiter <character>', 'between cells, or tab; by default it is found'],
  headerLine: ['--header-line <number>', "the header's line, or 0 for none; by default it is found"],
  column: ['--column <name[:type]>', `with no schema, a column as the job spells it: ${COLUMN_TYPES.join(', ')}`],
  decimal: ['--decimal <mark>', 'point or comma, where the file does not show it'],
  dateOrder: ['--date-order <order>', `${DATE_ORDERS.join(', ')}, where the file does not show it`],
  timeZone: ['--time-zone <zone>', 'of times that name none, such as Europe/Berlin; by default UTC'],
} as const;

/** The flags that say how to read files. Each may be repeated, and each value may begin with `topic=`. */
export type FileFlags = { readonly [Name in keyof typeof FILE_OPTIONS]?: readonly string[] } & {
  /** Which topics' files hold envelopes: all, none, or those in a list with commas. */
  readonly envelope?: boolean | string;
};

/** The flags of `tidemark run --input`, which runs a job on files. */
export interface RunFileFlags extends FileFlags {
  readonly input?: readonly string[];
  readonly output?: readonly string[];
  readonly outputEnvelope?: boolean;
  readonly json?: boolean;
}

function repeatable(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: string[] = []) => [...earlier, text]);
}

function addAll(command: Command, options: readonly Option[]): Command {
  for (const option of options) command.addOption(option.helpGroup(GROUP));
  return command;
}

export function addFileOptions(command: Command, envelope = '--envelope'): Command {
  return addAll(command, [
    ...Object.values(FILE_OPTIONS).map(([flags, description]) => repeatable(flags, description)),
    new Option(envelope, 'lines are whole records, as consume --envelope writes them'),
    new Option('--no-envelope', 'lines are values, though they look like envelopes'),
  ]);
}

export function addRunFileOptions(command: Command): Command {
  addAll(command, [
    repeatable('-i, --input <topic=file>', 'read this file, or - for standard input, in place of the topic'),
    repeatable('--output <topic>', "print only this topic's records; it may be a dead-letter topic"),
    new Option('--output-envelope', 'print whole records, with key, timestamp and headers'),
    new Option('--json', 'give the summary as one JSON object'),
  ]);
  return addFileOptions(command, '--envelope [topics]');
}

export function refuseWithoutInput(command: Command): void {
  const stray = command.options.find(
    (option) => option.helpGroupHeading === GROUP && command.getOptionValueSource(option.attributeName()) === 'cli',
  );
  if (stray)
    throw new TidemarkError(`${stray.long} is for a run on files. Pass --input topic=FILE too, or leave it out.`);
}
