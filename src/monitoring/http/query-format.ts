// Keys and values travel as their stored bytes, in base64, so that they arrive exactly as they are.
import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import { TidemarkError, checkFormatVersion } from '../../base/basics/errors';
import { type KeyId, readKeyId, writeKeyId } from '../../base/serde/keys/keys';
import { KEYED_KINDS, type StateQuery } from '../../engine/state/handles/key-snapshot';
import type { RowCopy } from '../../engine/state/handles/key-snapshot';

export const QUERY_PATH = '/query';
const VERSION = 1;

function encodeId(id: KeyId): string {
  const out = new ByteWriter();
  writeKeyId(id, out);
  return out.written().toString('base64');
}

function decodeId(text: string): KeyId {
  return readKeyId(new ByteReader(Buffer.from(text, 'base64')));
}

/** The fields of a JSON body, or none if it does not parse. */
export function fieldsOf(body: Buffer): Record<string, unknown> {
  try {
    return { ...(JSON.parse(body.toString()) as object) };
  } catch {
    return {};
  }
}

export function encodeQuery(job: string, { operator, kind, state, id }: StateQuery): string {
  return JSON.stringify({ version: VERSION, job, operator, kind, state, key: encodeId(id) });
}

export function decodeQuery(body: Buffer): { job: string; query: StateQuery } {
  const { version, job, operator, kind, state, key } = fieldsOf(body);
  checkFormatVersion('The query', Number(version), VERSION);
  const isText = (field: unknown): field is string => typeof field === 'string';
  if (isText(job) && isText(operator) && isText(kind) && KEYED_KINDS.includes(kind) && isText(state) && isText(key))
    return { job, query: { operator, kind, state, id: decodeId(key) } };
  throw new TidemarkError('A query needs a job, an operator, a kind of keyed state, a state and a key.');
}

export function encodeAnswer(rows: readonly RowCopy[]): object {
  return {
    version: VERSION,
    rows: rows.map(({ subId, bytes }) => ({
      key: subId === undefined ? undefined : encodeId(subId),
      value: bytes.toString('base64'),
    })),
  };
}

export function decodeAnswer({ version, rows }: Record<string, unknown>, from: string): RowCopy[] {
  checkFormatVersion(`The answer from ${from}`, Number(version), VERSION);
  return (rows as { key?: string; value: string }[]).map(({ key, value }) => ({
    subId: key === undefined ? undefined : decodeId(key),
    bytes: Buffer.from(value, 'base64'),
  }));
}
