import { type Manifest, decodeManifest } from '../../engine/plan/manifest';
import { manifestTopic } from '../../engine/plan/topic-names';
import { holdsRows, readRowHead } from '../../engine/state/tables/state-row';
import type { Checkpoint } from '../../engine/task/commits/checkpoint';
import type { SavepointFile } from './savepoint-file';

/** Everything in a savepoint except its state entries and shuffle rows. */
export interface SavepointMetadata {
  readonly job: string;
  readonly manifest: Manifest;
  /** The saved checkpoints, by stage id and partition. A task that never started has none. */
  readonly checkpoints: ReadonlyMap<number, readonly (Checkpoint | undefined)[]>;
  /** By shuffle topic: how many unprocessed rows it held, and the watermark after them. */
  readonly shuffles: ReadonlyMap<string, { readonly rows: number; readonly reached: number }>;
  /** By operator id: a row order (sequence number) above that of all the operator's rows, in all tasks. */
  readonly nextOrders: ReadonlyMap<number, number>;
}

/** Collects the metadata. It reads the whole file, and so finds any damage before a restore begins. */
export async function readMetadata(file: SavepointFile): Promise<SavepointMetadata> {
  const checkpoints = new Map<number, (Checkpoint | undefined)[]>();
  const shuffles = new Map<string, { rows: number; reached: number }>();
  const nextOrders = new Map<number, number>();
  let [job, manifest] = ['', ''];
  let shuffle = { rows: 0, reached: -Infinity };
  for await (const items of file.blocks()) {
    for (const item of items) {
      if (item[0] === 'job') [, job, manifest] = item;
      else if (item[0] === 'task') checkpoints.set(item[1], [...(checkpoints.get(item[1]) ?? []), item[3]]);
      else if (item[0] === 'shuffle') shuffles.set(item[1], (shuffle = { rows: 0, reached: -Infinity }));
      else if (item[0] === 'row') shuffle.rows++;
      else if (item[0] === 'watermark') shuffle.reached = item[1];
      else if (item[0] === 'entry' && holdsRows(item[2]))
        nextOrders.set(item[1], Math.max(nextOrders.get(item[1]) ?? 0, readRowHead(item[4]).order + 1));
    }
  }
  return {
    job,
    manifest: decodeManifest(Buffer.from(manifest), manifestTopic(job)),
    checkpoints,
    shuffles,
    nextOrders,
  };
}
