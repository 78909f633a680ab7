import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkCount, checkOptions } from '../../base/basics/user-function';
import type { BackendEnvironment, OpenBackend, StateBackend } from '../../engine/state/changelog/backend';
import { StateCache } from '../../engine/state/cold/state-cache';
import { lockDirectory } from './directory-lock';
import { diskError } from './disk-errors';
import { DiskTaskStore } from './disk-task-store';

/** The options of `diskState`. */
export interface DiskStateOptions {
  /** A directory on a local disk. Jobs can share it, but each worker of one job needs its own. */
  readonly directory: string;
  /** About how much state all the worker's tasks keep in memory together. 64 MiB by default. */
  readonly cacheBytes?: number;
}

const CACHE_BYTES = 64 << 20;

/**
 * State lives in LMDB, and so can outgrow memory. A task that starts where it has run before reads only the tail of
 * its changelog.
 *
 * @example
 * new Worker(app, { kafka, state: diskState({ directory: './state' }) });
 */
export function diskState(options: DiskStateOptions): StateBackend {
  checkOptions(options, 'diskState', ['directory', 'cacheBytes']);
  if (typeof options?.directory !== 'string' || options.directory === '') {
    throw new TidemarkError(
      `diskState needs a directory, as in { directory: './state' }, but it got ${show(options)}.`,
    );
  }
  const root = resolve(options.directory);
  const cacheBytes = checkCount(options.cacheBytes ?? CACHE_BYTES, 'cacheBytes');
  return Object.freeze({
    kind: 'disk',
    open: (environment: BackendEnvironment) => open(root, cacheBytes, environment),
  });
}

async function open(root: string, cacheBytes: number, { job, logger }: BackendEnvironment): Promise<OpenBackend> {
  const directory = join(root, job);
  const cache = new StateCache(cacheBytes);
  const stores = new Map<string, DiskTaskStore>();
  let unlock: () => Promise<void>;
  try {
    mkdirSync(directory, { recursive: true });
    unlock = await lockDirectory(directory);
  } catch (error) {
    throw error instanceof TidemarkError ? error : diskError(directory, error);
  }
  return {
    storeFor(changelog, partition) {
      const folder = join(directory, `${changelog.slice(job.length + 1)}-${partition}`);
      return stores.set(folder, new DiskTaskStore(folder, cache, logger)).get(folder)!;
    },
    async close() {
      await Promise.all([...stores.values()].map((store) => store.close()));
      await unlock();
    },
  };
}
