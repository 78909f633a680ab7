import { TidemarkError } from '../../basics/errors';
import { RegistryApi } from './registry-api';
import { RegistryHttp } from './registry-http';
import { type SchemaRegistryOptions, registrySettings } from './registry-options';
import { SchemaCache } from './schema-cache';

/** A schema registry, for `avro()`'s option `registry`. Serdes that share it share its cache. */
export interface SchemaRegistry {
  /** Marks what `schemaRegistry` made. */
  readonly kind: 'schema-registry';
  /** The registry's address, with no credentials. */
  readonly url: string;
}

const caches = new WeakMap<SchemaRegistry, SchemaCache>();

/**
 * A registry with Confluent's REST API. Nothing is requested until a job needs a schema.
 *
 * @example
 * const registry = schemaRegistry({ url: 'https://registry.example.com', auth: { username, password } });
 * const orders = topic('orders', { value: avro<Order>(orderSchema, { registry }) });
 */
export function schemaRegistry(options: SchemaRegistryOptions): SchemaRegistry {
  const settings = registrySettings(options);
  const registry = Object.freeze({ kind: 'schema-registry', url: settings.url } as const);
  caches.set(registry, new SchemaCache(new RegistryApi(new RegistryHttp(settings))));
  return registry;
}

export function cacheOf(registry: SchemaRegistry): SchemaCache {
  const cache = caches.get(registry);
  if (cache === undefined) throw new TidemarkError("avro()'s option registry must be made by schemaRegistry({ url }).");
  return cache;
}
