import type { OpenBackend, StateBackend, StoredEntries, TaskStore } from './backend';
import type { ChangelogRecord } from './changelog-format';
import { ChangelogReader } from './changelog-reader';

/** The store of `memoryState()`. It keeps no copy of the changelog, so every start replays all of it. */
export class MemoryTaskStore implements TaskStore {
  private reader = new ChangelogReader();

  begin(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  replay(records: readonly ChangelogRecord[]): void {
    for (const { key, value } of records) this.reader.add(key, value);
  }

  finish(): StoredEntries {
    const { reader } = this;
    this.reader = new ChangelogReader();
    return { tables: reader.tables(), pieceCounts: reader.pieceCounts };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

export const memoryBackend: OpenBackend = { storeFor: () => new MemoryTaskStore(), close: () => Promise.resolve() };

/** State lives on the heap, and a task that starts reads its whole changelog. This is the default. */
export function memoryState(): StateBackend {
  return Object.freeze({ kind: 'memory', open: () => Promise.resolve(memoryBackend) });
}
