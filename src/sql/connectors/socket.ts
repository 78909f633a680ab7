import { TidemarkError, messageOf } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { type Connector, type TableDeclaration, sourceOfArrays } from './connector';
import { csv, json, raw } from './text-formats';

const FORMATS = { csv, json, raw };

/** The 'socket' connector: a source with one row for each line that a TCP server sends. */
export function socket(declaration: TableDeclaration): Connector {
  const { app, name, fields, options } = declaration;
  const host = options.required('hostname', "the server's name or address");
  const port = options.count('port', 1, 65_535);
  if (port === undefined) throw options.invalid('port', 'from 1 to 65535');
  options.choice('byte-delimiter', ['10']);
  const kind = options.choice('format', ['csv', 'json', 'raw'], true)!;
  const { text, getters, skipsErrors } = FORMATS[kind](fields, `${kind}.`, declaration);
  if (text === undefined) throw options.invalid('format', 'one for text');
  const rowOf = (line: string): unknown[] => {
    try {
      const record = text.parse(line);
      return getters.map((get) => get(record as never));
    } catch (cause) {
      throw new TidemarkError(`The line ${show(line)} does not fit table ${name}. ${messageOf(cause)}`, { cause });
    }
  };
  return {
    read: () =>
      sourceOfArrays(fields, () =>
        app
          .socketTextStream(host, port, { name, onError: skipsErrors ? 'skip' : 'fail' })
          .filter((line) => line.trim() !== '')
          .map(rowOf),
      ),
  };
}
