// An estimate of the heap that a decoded record takes. A few bytes of input can stand for a whole object, so a decoder
// adds these up first, and refuses a record that would end the process.
import { getHeapStatistics } from 'node:v8';

/** For each item of an array or an object. */
export const ITEM_BYTES = 8;
/** For an object or an array itself. */
export const OBJECT_BYTES = 56;
/** A quarter of the heap, since a record is copied on its way. */
export const RECORD_MEMORY = getHeapStatistics().heap_size_limit / 4;

/** To follow a colon. */
export const TOO_MANY_VALUES =
  `its values would take over ${Math.floor(RECORD_MEMORY / 2 ** 20)} MB of memory, and the limit is a quarter of ` +
  "the heap. Split the record, or raise Node's --max-old-space-size";
