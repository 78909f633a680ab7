import type { KeyId } from '../../../base/serde/keys/keys';
import { estimateBytes } from '../../../base/serde/values/walk-value';
import type { Fold } from '../../state/handles/fold';
import type { WriteBuffer } from '../../state/operator-store';

/** The buffer holds few enough windows that a linear search finds one quickly. */
const MOST_WINDOWS = 64;
const ROW_BYTES = 32;

/** One window's keys, in order of their first records, and their accumulators. */
export class UncommittedWindow {
  readonly keys: KeyId[] = [];
  readonly accumulators: unknown[] = [];
  readonly places = new Map<KeyId, number>();
  /** How many keys, counted from the first, have had their results emitted. */
  fired = 0;

  constructor(readonly number: number) {}
}

/**
 * A write buffer for the accumulators of tumbling windows that were created since the latest commit. In a backlog, most
 * of them fire before the next commit, and so never need a state row or a timer. `flush` moves the others into state
 * rows just before that commit.
 */
export class UncommittedWindows implements WriteBuffer {
  size = 0;
  /** What the latest new accumulator would take in the changelog. The others are taken to be like it. */
  private bytesEach = 0;
  /** The buffered windows, in order of their numbers, which is the order in which they end. */
  private windows: UncommittedWindow[] = [];

  constructor(
    private readonly fold: Fold,
    private readonly storeOne: (key: KeyId, number: number, accumulator: unknown) => void,
  ) {}

  get bytes(): number {
    return this.size * this.bytesEach;
  }

  get first(): UncommittedWindow | undefined {
    return this.windows.length > 0 ? this.windows[0] : undefined;
  }

  /** Folds a record into the key's accumulator for a window. Returns false if there is no room for that window. */
  add(key: KeyId, number: number, value: unknown): boolean {
    const window = this.windowOf(number);
    if (window === undefined) return false;
    const { keys, accumulators, places } = window;
    const place = places.get(key);
    if (place !== undefined) accumulators[place] = this.fold.add(accumulators[place], value);
    else {
      const accumulator = this.fold.start(value);
      accumulators.push(accumulator);
      this.bytesEach = ROW_BYTES + estimateBytes(accumulator);
      places.set(key, keys.push(key) - 1);
      this.size++;
    }
    return true;
  }

  /** Takes the next key of the earliest window, and returns its index in that window's arrays. */
  takeFirst(): number {
    const window = this.windows[0];
    this.size--;
    if (window.fired === window.keys.length - 1) this.windows.shift();
    return window.fired++;
  }

  flush(): void {
    for (const { number, keys, accumulators, fired } of this.windows)
      for (let place = fired; place < keys.length; place++) this.storeOne(keys[place], number, accumulators[place]);
    this.windows = [];
    this.size = 0;
  }

  private windowOf(number: number): UncommittedWindow | undefined {
    const { windows } = this;
    let after = windows.length;
    while (after > 0 && windows[after - 1].number > number) after--;
    if (after > 0 && windows[after - 1].number === number) return windows[after - 1];
    if (windows.length === MOST_WINDOWS) return undefined;
    windows.splice(after, 0, new UncommittedWindow(number));
    return windows[after];
  }
}
