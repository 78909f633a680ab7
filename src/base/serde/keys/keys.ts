import { compositeId, isComposite, parseCompositeId } from './composite-key';
import * as keyBytes from './key-bytes';
import * as keyHashes from './key-hashes';

// `export … from` would compile to getters, and V8 then looks up every export of this module anew for each record.
export const { readKeyId, writeKeyId } = keyBytes;
export const { indexHash, partitionHash } = keyHashes;

/**
 * A string, number, bigint, boolean or bytes, or an array or plain object of those. Keys are compared by value.
 * It says `object` so that interfaces fit; their contents are checked at run time.
 */
export type Key = string | number | bigint | boolean | object;

/** A key in canonical form: equal keys have identical ids, so an id can be the key of a `Map`. */
export type KeyId = string | number | bigint | boolean;

export function keyId(key: unknown): KeyId {
  if (typeof key === 'string') return isComposite(key) ? compositeId(key) : key;
  // Adding zero turns −0 into 0.
  if (typeof key === 'number' && !Number.isNaN(key)) return key + 0;
  return typeof key === 'bigint' || typeof key === 'boolean' ? key : compositeId(key);
}

/** The key that has this id. Bytes come back as a `Buffer`, and properties in sorted order. */
export function keyOf(id: KeyId): unknown {
  return typeof id === 'string' && isComposite(id) ? parseCompositeId(id) : id;
}
