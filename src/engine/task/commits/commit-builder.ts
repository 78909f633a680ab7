import { TidemarkError } from '../../../base/basics/errors';
import { RecordTooLargeError } from '../../../base/log/batch-writer';
import type { PartitionWrite } from '../../../base/log/log';
import type { Operator } from '../../operators/operator';
import {
  CHECKPOINT_OWNER,
  type ChangelogEntry,
  type ChangelogRecord,
  ChangelogWriter,
} from '../../state/changelog/changelog-format';
import type { ColdStore } from '../../state/cold/cold-store';
import {
  CHECKPOINT_VERSION,
  type Checkpoint,
  INTERRUPTED_CHECKPOINT_VERSION,
  type RestoredState,
  encodeVersioned,
  selfContained,
  writeCheckpoint,
} from './checkpoint';
import { DeltaEncoder } from './checkpoint-delta';
import { type TaskProgress, progressKey } from '../progress/progress';
import { encodeProgress } from '../progress/progress-format';
import { sentence } from '../chain/step-failure';
import type { TaskScope } from '../task-scope';

/** A state value larger than this share of the topic's record size limit is split. The rest is room for its key. */
const VALUE_SHARE = 0.75;
const ORPHANS_AT_ONCE = 10_000;

/**
 * Turns what has changed in a task since its last commit into the records of the next. Each part adds nothing if it has
 * not changed, so that a quiet job writes nothing. The state goes first, so that the rest describes it as written.
 */
export class CommitBuilder {
  private readonly changelog: ChangelogWriter;
  /** The state entries of operators that the job no longer has. Commits delete them a batch at a time. */
  private readonly orphans: Iterator<ChangelogEntry>[];
  private readonly cold: ColdStore | undefined;
  /** Copies of the changelog records since the last commit, for a backend that keeps a copy. */
  private changes: ChangelogRecord[] = [];
  /** The key of the task's progress records and checkpoint deltas. */
  private readonly key: Buffer;
  /** It exists while the changelog's checkpoint is a base. */
  private deltas: DeltaEncoder | undefined;
  private lastCheckpoint: Buffer | undefined;
  private lastProgress: Buffer | undefined;

  /** `restored` must hold only the tables that no operator has taken, since they are all deleted. */
  constructor(
    private readonly scope: TaskScope,
    private readonly operators: readonly Operator[],
    restored: RestoredState,
  ) {
    this.key = Buffer.from(progressKey(scope.job.stageId(scope.stage), scope.partition));
    const topic = scope.job.changelogOf(scope.stage);
    const writer = scope.collector.writer(topic, scope.partition);
    this.changelog = new ChangelogWriter(
      (key, keyLength, value, valueLength, headers) => {
        writer.add(scope.now, key, keyLength, value, valueLength, headers);
        if (!scope.host.keepsCopy) return;
        this.changes.push({
          key: Buffer.from(key.subarray(0, keyLength)),
          value: value && Buffer.from(value.subarray(0, valueLength)),
        });
      },
      Math.floor(scope.job.limitsOf(topic).maxMessageBytes * VALUE_SHARE),
      restored.pieceCounts,
    );
    this.orphans = [...restored.tables.values()].flat().map(({ entries }) => entries[Symbol.iterator]());
    this.cold = restored.cold;
  }

  addState(): void {
    const { changelog } = this;
    for (const { owner, table, key } of this.someOrphans()) {
      changelog.selectTable(owner, table);
      changelog.beginKey().bytes(key);
      changelog.remove();
    }
    for (const { context } of this.operators) {
      try {
        context.store.flush(changelog);
      } catch (cause) {
        const why = cause instanceof RecordTooLargeError ? ': a key is too long, and only values are split' : '';
        throw new TidemarkError(`Operator '${context.name}' failed to store its state${why}. ${sentence(cause)}`, {
          cause,
        });
      }
    }
  }

  /** Logs a checkpoint that needs no delta. With `mustLog`, it does so even if nothing has changed. */
  addCheckpoint(checkpoint: Checkpoint, mustLog: boolean): void {
    const version = this.scope.turn.interruptedOperators > 0 ? INTERRUPTED_CHECKPOINT_VERSION : CHECKPOINT_VERSION;
    const bytes = encodeVersioned(version, selfContained(checkpoint));
    if (mustLog || !this.lastCheckpoint?.equals(bytes)) writeCheckpoint(bytes, this.changelog);
    this.lastCheckpoint = bytes;
    this.deltas = undefined;
  }

  /** Stores a checkpoint as a delta, and logs a new base if it needs one or `mustLog`. */
  addCheckpointDelta(checkpoint: Checkpoint, mustLog: boolean): void {
    const records = (this.deltas ??= new DeltaEncoder()).encode(checkpoint, mustLog);
    this.lastCheckpoint = undefined;
    if (records?.base !== undefined) writeCheckpoint(records.base, this.changelog);
    if (records !== undefined) this.addRecord(this.scope.job.deltaTopic, records.delta);
  }

  addProgress(progress: TaskProgress): void {
    const { address } = this.scope.host;
    const bytes = encodeProgress(this.key, address === undefined ? progress : { ...progress, address });
    if (!this.lastProgress?.equals(bytes)) this.addRecord(this.scope.job.progressTopic, bytes);
    this.lastProgress = bytes;
  }

  /** Takes all that the task has written since the last call, its output included. */
  take(): { writes: PartitionWrite[]; changes: ChangelogRecord[] } {
    const { changes } = this;
    this.changes = [];
    if (this.cold !== undefined) this.cold.commits.taken++;
    return { writes: this.scope.collector.take(), changes };
  }

  private addRecord(topic: string, value: Buffer): void {
    const { key, scope } = this;
    scope.collector.writer(topic, 0).add(scope.now, key, key.length, value, value.length);
  }

  /** The next orphaned entries to delete. Their number is limited, to keep each commit small. */
  private someOrphans(): Omit<ChangelogEntry, 'value'>[] {
    const { cold, operators } = this;
    const orphans: Omit<ChangelogEntry, 'value'>[] = [];
    while (this.orphans.length > 0 && orphans.length < ORPHANS_AT_ONCE) {
      const next = this.orphans[0].next();
      if (next.done) this.orphans.shift();
      else orphans.push(next.value);
    }
    for (const { owner, name } of cold?.tables() ?? []) {
      if (owner === CHECKPOINT_OWNER || operators.some(({ context }) => context.store.owner === owner)) continue;
      for (const entry of cold!.scan(owner, name))
        if (orphans.push({ owner, table: name, key: Buffer.from(entry.key) }) >= ORPHANS_AT_ONCE) return orphans;
    }
    return orphans;
  }
}
