import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { avroFormat, parseLayout } from './avro/avro-format';
import { bytesFormat, jsonFormat, stringFormat } from './basic-serdes';
import type { ByteFormat } from './serde';
import { packedFormat } from './values/value-codec';

const formats = new Map<string, ByteFormat>(
  [stringFormat, jsonFormat, bytesFormat, packedFormat].map((format) => [format.description, format]),
);

/** The format that a stored description names. It reads stored bytes without the serde that first read them. */
export function storedFormat(description: string): ByteFormat {
  let format = formats.get(description);
  if (format === undefined) formats.set(description, (format = newFormat(description)));
  return format;
}

function newFormat(description: string): ByteFormat {
  const layout = parseLayout(description);
  if (layout !== undefined) return avroFormat(layout);
  throw new TidemarkError(
    `Stored records have the unknown format ${show(description)}. If a later release wrote them, upgrade Tidemark.`,
  );
}
