// An estimate of the heap that a decoded record takes. A few bytes of input can stand for a whole object, so a decoder
// adds these up first, and refuses a record that would end the process.
import { getHeapStatistics } from 'node:v8';

/** The heap bytes counted for each item of an array or an object. */
export const ITEM_BYTES = 8;
/** The heap bytes counted for an object or an array itself. */
export const OBJECT_BYTES = 56;
/** The most that one decoded record may take: a quarter of the heap, since processing makes copies of a record. */
export const RECORD_MEMORY = getHeapStatistics().heap_size_limit / 4;

/** The reason for refusing a record over `RECORD_MEMORY`, worded to follow a colon in an error message. */
export const TOO_MANY_VALUES =
  `its values would take over ${Math.floor(RECORD_MEMORY / 2 ** 20)} MB of memory, and the limit is a quarter of ` +
  "the heap. Split the record, or raise Node's --max-old-space-size";
