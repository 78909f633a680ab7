import { setTimeout as sleep } from 'node:timers/promises';
import { TidemarkError } from '../../basics/errors';
import type { SchemaNode } from '../avro/schema-tree';
import { type RegistryApi, UnusableSchema } from './registry-api';

/** After this many unknown ids in one fetch, the rest are first compared with the registry's highest. */
const MISSES_BEFORE_CEILING = 8;
/** Look-ups that find nothing are slowed to one in this many milliseconds, after a burst. */
const MISS_INTERVAL = 20;
const MISS_BURST = 50;
const MOST_MISSES_KEPT = 10_000;

const UNKNOWN = new UnusableSchema(
  'does not exist. The record was written with another registry, or only happens to start with a zero',
  false,
);
const NOT_FETCHED = new UnusableSchema(
  "has not been fetched. Either it does not exist, or the serde's prepare was not awaited for these bytes, as a job " +
    'does for its topics',
  false,
);

/** Caches one registry's schemas by id. Nothing that was found is evicted, so only the registry's size bounds it. */
export class SchemaCache {
  private readonly known = new Map<number, SchemaNode | UnusableSchema>();
  /**
   * Why recent look-ups failed, for error messages only. A past miss never saves a request: the id may exist by now,
   * and its records would be lost.
   */
  private readonly misses = new Map<number, UnusableSchema>();
  private readonly loading = new Map<number, Promise<boolean>>();
  private highestId = Infinity;
  private nextMissAt = -Infinity;

  constructor(readonly api: RegistryApi) {}

  has(id: number): boolean {
    return this.known.has(id);
  }

  get(id: number): SchemaNode {
    const found = this.known.get(id) ?? this.misses.get(id) ?? (id < 0 || id > this.highestId ? UNKNOWN : NOT_FETCHED);
    if (!(found instanceof UnusableSchema)) return found;
    throw new TidemarkError(`Schema id ${id >>> 0} of the registry at ${this.api.url} ${found.reason}.`);
  }

  remember(id: number, schema: SchemaNode | UnusableSchema): void {
    if (!this.known.has(id)) this.known.set(id, schema);
  }

  copyFrom(other: SchemaCache): void {
    if (other !== this && other.api.url === this.api.url)
      other.known.forEach((schema, id) => this.remember(id, schema));
  }

  /** Fetches the schemas that are not cached. It starts with the lowest id, since real ids are low. */
  async load(ids: Iterable<number>): Promise<void> {
    let misses = 0;
    let ceiling = Infinity;
    for (const id of [...ids].sort((a, b) => a - b)) {
      if (id > ceiling) return;
      if (id < 0 || this.known.has(id) || (await this.loadOnce(id)) || ++misses !== MISSES_BEFORE_CEILING) continue;
      const [knownId] = this.known.keys();
      ceiling = (await this.api.highestId(knownId)) ?? Infinity;
      if (ceiling < Infinity) this.highestId = ceiling;
    }
  }

  /** Tasks that meet an id together share one request. Resolves with whether it is now known. */
  private loadOnce(id: number): Promise<boolean> {
    let loading = this.loading.get(id);
    if (loading === undefined) this.loading.set(id, (loading = this.fetch(id).finally(() => this.loading.delete(id))));
    return loading;
  }

  private async fetch(id: number): Promise<boolean> {
    const wait = this.nextMissAt - performance.now();
    if (wait > 0) await sleep(wait);
    const found = (await this.api.schemaById(id)) ?? UNKNOWN;
    if (!(found instanceof UnusableSchema) || found.isFinal) {
      this.remember(id, found);
      return true;
    }
    this.nextMissAt = Math.max(this.nextMissAt, performance.now() - MISS_BURST * MISS_INTERVAL) + MISS_INTERVAL;
    this.misses.delete(id);
    this.misses.set(id, found);
    if (this.misses.size > MOST_MISSES_KEPT) this.misses.delete(this.misses.keys().next().value!);
    return false;
  }
}
