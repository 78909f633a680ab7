import { show } from '../../base/basics/show';
import { FileError, looseName } from '../../connectors/files/file-record';
import { isObject } from '../../connectors/files/convert/to-schema';
import type { TopicFile } from '../../connectors/files/topic-file';
import type { Serde } from '../../base/serde/serde';

const WATCHED_ROWS = 1000;
/** Properties that the engine and JavaScript itself look for on any object, so reading them is no mistake. */
const PROBED = new Set(['then', 'toJSON']);

/**
 * With no schema a row's fields are spelled as the header is, and a job that reads `row.userId` under the heading
 * "User ID" would get `undefined` without a sign. This serde's first rows notice such a read.
 */
export function watchSpelling(
  serde: Serde<unknown>,
  files: readonly TopicFile[],
  onMisread: (error: FileError) => void,
): Serde<unknown> {
  const isTable = ({ format }: TopicFile): boolean => format === 'csv' || format === 'tsv';
  // Only a read of something that the row lacks gets as far as its prototype.
  const prototype = new Proxy(Object.prototype, {
    get(target, name, row: object): unknown {
      if (typeof name === 'symbol' || name in target || PROBED.has(name)) return Reflect.get(target, name, row);
      const heading = Object.keys(row).find((own) => looseName(own) === looseName(name));
      if (heading === undefined) return undefined;
      const names = files.filter(isTable).map(({ source }) => source.name);
      const reason = `The job reads the field ${name}, but the header has ${show(heading)}.`;
      const error = new FileError(names.join(' or '), undefined, `${reason} Pass --column ${name} to name it so.`);
      onMisread(error);
      throw error;
    },
  });
  let left = WATCHED_ROWS * files.length;
  return {
    serialize: (value, context) => serde.serialize(value, context),
    deserialize(bytes, context) {
      const row = serde.deserialize(bytes, context);
      return left-- > 0 && isObject(row) && files.some(isTable)
        ? (Object.setPrototypeOf(row, prototype) as object)
        : row;
    },
  };
}
