import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import { TidemarkError } from '../../base/basics/errors';
import type { OperatorCheckpoint } from '../../engine/operators/operator';
import { type OperatorNode, ancestry } from '../../engine/plan/graph';
import { keyId, keyOf, readKeyId, writeKeyId } from '../../base/serde/keys/keys';
import type { OperatorStore } from '../../engine/state/operator-store';
import { readRowHead } from '../../engine/state/tables/state-row';
import { rowCodec } from '../../engine/state/tables/row-codec';
import type { TableSpec } from '../../engine/state/tables/table-spec';
import { type KeyPlacement, taskForKey, keyPlacement } from '../../engine/task/chain/key-placement';
import { type RestorePlan, newOperatorCheckpoint, savedOperatorCheckpoints } from './checkpoints';
import type { JobWriter } from './job-writer';
import type { MemberMapping } from './savepoint-mapping';

/** Moves one operator's state rows to their new tasks. The scope of a row's table decides which tasks get it. */
export class RowMover {
  private readonly tasks: readonly number[];
  private readonly placement: KeyPlacement;
  /** The operator's checkpoint in each saved task. */
  private readonly saved: readonly OperatorCheckpoint[];
  /** The operator's checkpoint in each new task. */
  private readonly restored: readonly OperatorCheckpoint[];
  /** How many rows of each task-scoped table have been dealt out, round robin. */
  private readonly dealt = new Map<string, number>();
  /**
   * The next row's order, the sequence number by which a store indexes it. Rows from different tasks may share one, so
   * each gets a new one. The new ones start above all saved ones, which live on in the keys of appended rows.
   */
  private nextOrder: number;

  constructor(
    private readonly restorePlan: RestorePlan,
    private readonly mapping: MemberMapping<OperatorNode>,
    private readonly declared: OperatorStore,
    private readonly out: JobWriter,
  ) {
    this.saved = savedOperatorCheckpoints(restorePlan.metadata, mapping);
    this.restored = Array.from({ length: mapping.stage.tasks }, (_, task) =>
      newOperatorCheckpoint(restorePlan, mapping, task),
    );
    this.tasks = Array.from({ length: mapping.stage.tasks }, (_, task) => task);
    this.placement = keyPlacement(restorePlan.job, mapping.stage, mapping.node);
    this.nextOrder = restorePlan.metadata.nextOrders.get(mapping.saved.id) ?? 0;
  }

  /** Moves one row of the saved task `from`. A task's rows must come oldest first. */
  move(from: number, table: string, key: Buffer, value: Buffer): void {
    const spec = this.declared.specOf(table);
    if (spec === undefined) throw new TidemarkError(`Its table '${table}' is of an unknown kind. Upgrade Tidemark.`);
    const order = this.nextOrder++;
    const isList = spec.scope === 'task' || spec.scope === 'union' || spec.scope === 'in-flight';
    for (const task of this.newTasksOf(spec, from, key))
      this.put(from, task, table, isList ? listKey(order) : key, order, this.moved(spec, task, value));
  }

  /** The new tasks that get a row. */
  private newTasksOf({ name, scope }: TableSpec<unknown>, from: number, key: Buffer): readonly number[] {
    const { tasks, mapping } = this;
    switch (scope) {
      case 'key':
      case 'window': {
        const id = readKeyId(new ByteReader(key));
        return [taskForKey(scope === 'key' ? id : keyId((keyOf(id) as unknown[])[0]), this.placement)];
      }
      case 'task': {
        const turn = this.dealt.get(name) ?? 0;
        this.dealt.set(name, turn + 1);
        return [mapping.keepsPartitioning ? from : turn % tasks.length];
      }
      case 'union':
        return tasks;
      case 'broadcast':
        return tasks.filter((task) => task % mapping.savedStage.tasks === from);
      case 'in-flight':
        if (!mapping.keepsPartitioning) this.refuseMisplacedResults();
        return [from % tasks.length];
    }
  }

  /** Applies the table's `onMove`, if it has one, to a row of an operator whose partitioning has changed. */
  private moved({ onMove, codec = rowCodec() }: TableSpec<unknown>, task: number, row: Buffer): Buffer {
    if (onMove === undefined || this.mapping.keepsPartitioning) return row;
    const { valueStart } = readRowHead(row);
    const out = new ByteWriter();
    out.bytes(row, 0, valueStart);
    codec.write(onMove(codec.read(row.subarray(valueStart)), this.restored[task].outputWatermark), out);
    return out.written();
  }

  /** Throws if the results of unfinished asynchronous calls would reach a keyed operator in the wrong task. */
  private refuseMisplacedResults(): void {
    const { node, stage } = this.mapping;
    const reliant = stage.operators.find((operator) =>
      this.restorePlan.job.plan.edgesTo
        .get(operator)!
        .some(({ routing, shuffleTopic, from }) => routing.kind === 'key' && !shuffleTopic && ancestry(from).has(node)),
    );
    if (reliant === undefined) return;
    throw new TidemarkError(
      `It has unfinished calls, whose results would not reach the tasks that now have their keys in '${reliant.name}'. ` +
        `Remove alreadyPartitioned there, or take another savepoint when no call is unfinished.`,
    );
  }

  private put(from: number, task: number, table: string, key: Buffer, order: number, row: Buffer): void {
    const changelog = this.out.changelog(this.mapping.stage, task);
    const reader = new ByteReader(row);
    const dueKinds = reader.varuint() % 8;
    changelog.selectTable(this.mapping.member.id, table);
    changelog.beginKey().bytes(key);
    const value = changelog.beginValue();
    value.varuint(order * 8 + dueKinds);
    // Tasks that first ran under different times to live store their rows' expiry with different offsets.
    const [before, now] = [this.saved[from].ttls?.[table], this.restored[task].ttls?.[table]];
    if (dueKinds & 1 && before && now) value.float64(reader.float64() - before[0] + now[0]);
    value.bytes(row, reader.position);
    changelog.put();
  }
}

function listKey(order: number): Buffer {
  const key = new ByteWriter(32);
  writeKeyId(0, key);
  writeKeyId(order, key);
  return key.written();
}
