import { ConnectionFault } from './faults';

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/** Sends some or all of the items in one request, and gives their results. Items with no result join the next round. */
export type Round<Item, Result> = (items: readonly Item[]) => Promise<ReadonlyMap<Item, Result>>;

/** Merges concurrent calls into rounds, one at a time. A call is never answered by a round that began before it. */
export class Batcher<Item, Result> {
  private waiting: Waiting<Item, Result>[] = [];
  private running = false;

  constructor(private readonly round: Round<Item, Result>) {}

  submit(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject });
      if (!this.running) void this.run();
    });
  }

  private async run(): Promise<void> {
    this.running = true;
    while (this.waiting.length > 0) {
      await afterMicrotasks();
      const offered = this.waiting.splice(0);
      try {
        const results = await this.round(offered.map(({ item }) => item));
        for (const { item, resolve } of offered) if (results.has(item)) resolve(results.get(item) as Result);
        this.waiting = offered.filter(({ item }) => !results.has(item)).concat(this.waiting);
      } catch (error) {
        // Calls that queued behind a broken connection fail too, so that they look for their broker again.
        const queued = error instanceof ConnectionFault ? this.waiting.splice(0) : [];
        for (const { reject } of offered.concat(queued)) reject(error);
      }
    }
    this.running = false;
  }
}

/** Lets every promise chain that is running submit its item, without waiting for a turn of the event loop. */
function afterMicrotasks(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}
