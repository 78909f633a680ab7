/** An entry of a `TimerQueue`. Timers with the same time fire by `order`, so that a restart changes nothing. */
export class Timer<Owner> {
  /** The timer's index in its queue's `timers`, or -1 while it is in no queue. */
  slot = -1;

  constructor(
    public time: number,
    readonly order: number,
    readonly owner: Owner,
  ) {}
}

const CHILDREN = 4;
const SMALLEST = 16;

/**
 * A min-heap of timers. Each timer has a slot (its index in `timers`) and a place (its position in the heap), and the
 * two are mapped both ways, so that deleting a timer needs no search.
 *
 * A large heap's cost is in its cache misses, so the heap holds only numbers, and each node has four children that lie
 * side by side.
 */
export class TimerQueue<Owner> {
  size = 0;
  /** The timer in each slot. */
  private timers: (Timer<Owner> | undefined)[] = [];
  /** The place of each slot's timer. */
  private places = new Int32Array(SMALLEST);
  /** The slot of the timer at each place. The entries from `size` on list the free slots. */
  private slots = new Int32Array(SMALLEST);
  /** Two numbers for each place: the timer's time and its order. */
  private keys = new Float64Array(SMALLEST * 2);

  /** The earliest timer's time. An empty queue gives `undefined`, since a timer may itself be at infinity. */
  get nextTime(): number | undefined {
    return this.size > 0 ? this.keys[0] : undefined;
  }

  get first(): Timer<Owner> | undefined {
    return this.size > 0 ? this.timers[this.slots[0]] : undefined;
  }

  add(timer: Timer<Owner>): Timer<Owner> {
    if (this.size === this.slots.length) this.resize(this.size * 2);
    const slot = this.size < this.timers.length ? this.slots[this.size] : this.size;
    this.timers[(timer.slot = slot)] = timer;
    this.settle(slot, timer.time, timer.order, this.size++);
    return timer;
  }

  move(timer: Timer<Owner>, time: number): void {
    timer.time = time;
    this.settle(timer.slot, time, timer.order, this.places[timer.slot]);
  }

  remove(timer: Timer<Owner>): void {
    const { slot } = timer;
    if (slot < 0) return;
    const { slots, keys } = this;
    timer.slot = -1;
    this.timers[slot] = undefined;
    const last = --this.size;
    if (slots[last] !== slot) this.settle(slots[last], keys[last * 2], keys[last * 2 + 1], this.places[slot]);
    slots[last] = slot;
    if (slots.length > SMALLEST * 256 && last * 8 < slots.length) this.resize(slots.length / 2);
  }

  /** Removes and returns the first timer at or before `limit`. */
  takeDue(limit: number): Timer<Owner> | undefined {
    if (this.size === 0 || this.keys[0] > limit) return undefined;
    const first = this.first!;
    this.remove(first);
    return first;
  }

  /** Reallocates the arrays, and renumbers each timer's slot to equal its place, so that the slots have no gaps. */
  private resize(capacity: number): void {
    const timers = Array.from(this.slots.subarray(0, this.size), (slot) => this.timers[slot]!);
    const keys = new Float64Array(capacity * 2);
    keys.set(this.keys.subarray(0, this.size * 2));
    this.keys = keys;
    this.timers = timers;
    this.slots = new Int32Array(capacity);
    this.places = new Int32Array(capacity);
    for (let place = 0; place < timers.length; place++)
      timers[place].slot = this.slots[place] = this.places[place] = place;
  }

  /** Moves a timer up or down from the hole at `from` to where it belongs. */
  private settle(slot: number, time: number, order: number, from: number): void {
    const { keys, size } = this;
    let hole = from;
    for (let parent; hole > 0; hole = this.fill(hole, parent)) {
      parent = (hole - 1) >> 2;
      if (keys[parent * 2] < time || (keys[parent * 2] === time && keys[parent * 2 + 1] <= order)) break;
    }
    for (let least; (least = hole * CHILDREN + 1) < size; hole = this.fill(hole, least)) {
      for (let child = least + 1, end = Math.min(least + CHILDREN, size); child < end; child++) {
        const childTime = keys[child * 2];
        if (childTime < keys[least * 2] || (childTime === keys[least * 2] && keys[child * 2 + 1] < keys[least * 2 + 1]))
          least = child;
      }
      if (keys[least * 2] > time || (keys[least * 2] === time && keys[least * 2 + 1] >= order)) break;
    }
    keys[hole * 2] = time;
    keys[hole * 2 + 1] = order;
    this.places[(this.slots[hole] = slot)] = hole;
  }

  /** Moves the entry at the place `from` into the hole, and returns `from`, which is the new hole. */
  private fill(hole: number, from: number): number {
    const { slots, keys } = this;
    keys[hole * 2] = keys[from * 2];
    keys[hole * 2 + 1] = keys[from * 2 + 1];
    this.places[(slots[hole] = slots[from])] = hole;
    return from;
  }
}
