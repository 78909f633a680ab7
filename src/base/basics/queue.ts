/** A first-in, first-out queue. A plain array is too slow, since `Array.shift` copies a long array each time. */
export class Queue<T> {
  private items: (T | undefined)[] = [];
  private head = 0;

  get size(): number {
    return this.items.length - this.head;
  }

  get first(): T | undefined {
    return this.size > 0 ? this.items[this.head] : undefined;
  }

  add(item: T): void {
    this.items.push(item);
  }

  /** Removes and returns the first item. The queue must not be empty. */
  take(): T {
    const item = this.items[this.head]!;
    this.items[this.head++] = undefined;
    if (this.head * 2 >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }
}
