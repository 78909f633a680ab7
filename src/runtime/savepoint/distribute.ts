import { TidemarkError, messageOf } from '../../base/basics/errors';
import type { Log, PartitionWrite } from '../../base/log/log';
import type { OperatorNode } from '../../engine/plan/graph';
import { packedFormat } from '../../base/serde/values/value-codec';
import { JoinBuffer } from '../../engine/state/joins/join-buffer';
import { holdsRows } from '../../engine/state/tables/state-row';
import type { FormatResolver } from '../../engine/state/stored-value';
import { CHECKPOINT_VERSION, encodeVersioned, writeCheckpoint } from '../../engine/task/commits/checkpoint';
import { FormatCatalog } from '../../engine/task/encoding/format-catalog';
import { type RestorePlan, newCheckpoint } from './checkpoints';
import { declaredState } from './declared-state';
import { JoinMover } from './join-mover';
import { JobWriter } from './job-writer';
import { RowMover } from './row-mover';
import type { Item, SavepointFile } from './savepoint-file';
import { ShuffleMover } from './shuffle-mover';
import type { MemberMapping } from './savepoint-mapping';

const TRANSACTION_BYTES = 4 << 20;

interface OperatorMovers {
  readonly mapping: MemberMapping<OperatorNode>;
  readonly rows: RowMover;
  readonly sides: readonly JoinMover[];
}

/**
 * Hands each item of a savepoint to the mover for its operator or shuffle. An item whose operator or shuffle is not in
 * the new job is skipped.
 */
class Distributor {
  private readonly operators = new Map<number, OperatorMovers>();
  private readonly resolve: FormatResolver;
  /** The saved task whose entries are being read. */
  private task = 0;
  private shuffle: { readonly topic: string; readonly mover: ShuffleMover } | undefined;
  private format = packedFormat;

  constructor(
    private readonly restorePlan: RestorePlan,
    private readonly out: JobWriter,
  ) {
    this.resolve = new FormatCatalog(restorePlan.job.plan.graph).resolve;
    for (const mapping of restorePlan.mappings.operators) {
      const declared = declaredState(mapping.node, this.resolve);
      const sides = declared.customStates.filter((custom) => custom instanceof JoinBuffer);
      this.operators.set(mapping.saved.id, {
        mapping,
        rows: new RowMover(restorePlan, mapping, declared, out),
        sides: sides.map((side) => new JoinMover(restorePlan, mapping, side, this.resolve, out)),
      });
    }
  }

  take(item: Item): void {
    try {
      this.dispatch(item);
    } catch (cause) {
      const what =
        item[0] === 'entry'
          ? `The state of operator '${this.operators.get(item[1])!.mapping.node.name}'`
          : `The records of shuffle '${this.shuffle?.topic}'`;
      throw new TidemarkError(`${what} cannot be restored. ${messageOf(cause)}`, { cause });
    }
  }

  finish(): void {
    for (const { sides } of this.operators.values()) for (const side of sides) side.finish();
  }

  private dispatch(item: Item): void {
    if (item[0] === 'entry') this.moveEntry(item);
    else if (item[0] === 'task') this.task = item[2];
    else if (item[0] === 'shuffle') {
      const { job, mappings } = this.restorePlan;
      const mapping = mappings.shuffles.find(({ savedTopic }) => savedTopic === item[1]);
      this.shuffle = mapping && { topic: item[1], mover: new ShuffleMover(job, mapping.shuffle, this.out) };
    } else if (this.shuffle === undefined) return;
    else if (item[0] === 'format') this.format = this.resolve(item[1]);
    else if (item[0] === 'row') this.shuffle.mover.move(item[1], item[2], item[3], this.format, item[4]);
    else if (item[0] === 'watermark') this.shuffle.mover.finish(item[1]);
  }

  private moveEntry([, owner, table, key, value]: Extract<Item, { 0: 'entry' }>): void {
    const movers = this.operators.get(owner);
    if (movers === undefined) return;
    const mover = holdsRows(table) ? movers.rows : movers.sides.find((side) => side.moves(table));
    if (mover === undefined) throw new TidemarkError(`Its table '${table}' is of an unknown kind. Upgrade Tidemark.`);
    mover.move(this.task, table, key, value);
  }
}

/** Yields the writes that load a savepoint into a job's empty internal topics, one transaction's worth at a time. */
export async function* distribute(
  log: Log,
  file: SavepointFile,
  restorePlan: RestorePlan,
  now: number,
): AsyncGenerator<PartitionWrite[]> {
  const out = new JobWriter(restorePlan.job, now);
  const distributor = new Distributor(restorePlan, out);
  for await (const items of file.blocks()) {
    for (const item of items) {
      distributor.take(item);
      if (out.bytes >= TRANSACTION_BYTES) yield out.take();
    }
  }
  distributor.finish();
  for (const stage of restorePlan.job.plan.stages) {
    for (let partition = 0; partition < stage.tasks; partition++) {
      const checkpoint = await newCheckpoint(log, restorePlan, stage, partition);
      writeCheckpoint(encodeVersioned(CHECKPOINT_VERSION, checkpoint), out.changelog(stage, partition));
    }
  }
  yield out.take();
}
