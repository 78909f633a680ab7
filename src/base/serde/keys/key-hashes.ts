// Both hashes are stored formats: one says which partition holds a key's state, and the other may be kept in an index.
import { ByteWriter } from '../../basics/byte-writer';
import { murmur2 } from '../../basics/murmur2';
import { isComposite, parseCompositeId } from './composite-key';
import { writeKeyId } from './key-bytes';
import type { KeyId } from './keys';

const scratch = new ByteWriter();

/** The non-negative hash that chooses a key's partition. For a string, it is that of Kafka's default partitioner. */
export function partitionHash(id: KeyId): number {
  scratch.reset();
  if (typeof id === 'string' && !isComposite(id)) scratch.utf8(id);
  else if (typeof id === 'string' && id[1] === 's') scratch.utf8(parseCompositeId(id) as string);
  else writeKeyId(id, scratch);
  return murmur2(scratch.buffer, 0, scratch.length);
}

const FNV_OFFSET = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;

/**
 * A well-mixed int32 hash for indexes within a task. It is unrelated to `partitionHash`, since all the keys of one task
 * have the same remainder of that.
 */
export function indexHash(id: KeyId): number {
  let hash = FNV_OFFSET;
  if (typeof id === 'string') {
    for (let index = 0; index < id.length; index++) hash = Math.imul(hash ^ id.charCodeAt(index), FNV_PRIME);
  } else {
    writeKeyId(id, scratch.reset());
    for (let index = 0; index < scratch.length; index++) hash = Math.imul(hash ^ scratch.buffer[index], FNV_PRIME);
  }
  // FNV-1a leaves the low bits weak, so MurmurHash3's final mix follows it.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
