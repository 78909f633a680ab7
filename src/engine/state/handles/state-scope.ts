import type { KeyId } from '../../../base/serde/keys/keys';
import type { LiveValues } from '../ownership/live-values';

/** What state handles need to know about the call that is under way. */
export interface StateScope {
  /** The id of the current key or window. It throws if there is none. */
  currentId(): KeyId;
  /** Every value passes through this on its way between a table and the user's function. */
  readonly live: LiveValues;
}
