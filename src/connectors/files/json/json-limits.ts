import { ITEM_BYTES, OBJECT_BYTES, RECORD_MEMORY, TOO_MANY_VALUES } from '../../../base/basics/record-memory';
import { stringEnd } from './exact-json';
import { BadValue } from '../file-record';
import { LIMITS, showLimit } from '../limits';

/** Keys past this many count as memory: V8 shares small objects' keys, but a large object is a hash table. */
const MANY_KEYS = 1000;
const KEY_BYTES = 80;

/** Gives `text` back, unless its value would be too deep for the stack or too large for the heap. */
export function withinJsonLimits(text: string): string {
  if (text.length <= LIMITS.nesting) return text;
  let [depth, memory] = [0, 0];
  /** How many keys the open object at each depth has so far. */
  const keys: number[] = [];
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') at = stringEnd(text, at);
    else if (char === ',') memory += ITEM_BYTES;
    else if (char === ':') memory += ++keys[depth] > MANY_KEYS ? KEY_BYTES : 0;
    else if (char === '}' || char === ']') depth--;
    else if (char === '{' || char === '[') {
      memory += OBJECT_BYTES;
      keys[++depth] = 0;
      if (depth > LIMITS.nesting)
        throw new BadValue(`It is nested more than ${showLimit('nesting')} deep, which is the limit. Flatten it.`);
    }
  }
  if (memory > RECORD_MEMORY) throw new BadValue(`It is too large: ${TOO_MANY_VALUES}.`);
  return text;
}
