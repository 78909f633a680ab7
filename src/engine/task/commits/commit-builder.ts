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
  writeCheckpoint,
} from './checkpoint';
import { type TaskProgress, progressKey } from '../progress/progress';
import { encodeProgress } from '../progress/progress-format';
import { sentence } from '../chain/step-failure';
import type { TaskScope } from '../task-scope';

/** A state value larger than this share of the topic's record size limit is split. The rest is room for its key. */
const VALUE_SHARE = 0.75;
const ORPHANS_AT_ONCE = 10_000;

/** Turns what has changed in a task since its last commit into the records of the next. */
export class CommitBuilder {
  private readonly changelog: ChangelogWriter;
  /** The state entries of operators that the job no longer has. Commits delete them a batch at a time. */
  private readonly orphans: Iterator<ChangelogEntry>[];
  private readonly cold: ColdStore | undefined;
  /** Copies of the changelog records since the last commit, for a backend that keeps a copy. */
  private changes: ChangelogRecord[] = [];
  private lastCheckpoint: Buffer | undefined;
  private lastProgress: Buffer | undefined;

  /** `restored` must hold only the tables that no operator has taken, since they are all deleted. */
  constructor(
    private readonly scope: TaskScope,
    private readonly operators: readonly Operator[],
    restored: RestoredState,
  ) {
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

  /**
   * Takes the records of the next commit. There are none if nothing has changed, so that a quiet job writes nothing.
   * `checkpoint` and `report` are called after the state has been flushed, so that they describe it as written.
   */
  take(
    checkpoint: () => Checkpoint,
    report: () => TaskProgress,
  ): { writes: PartitionWrite[]; changes: ChangelogRecord[] } {
    const { job, stage, partition, collector, now, turn } = this.scope;
    this.writeState();
    const version = turn.interruptedOperators > 0 ? INTERRUPTED_CHECKPOINT_VERSION : CHECKPOINT_VERSION;
    const checkpointBytes = encodeVersioned(version, checkpoint());
    if (!this.lastCheckpoint?.equals(checkpointBytes)) writeCheckpoint(checkpointBytes, this.changelog);
    this.lastCheckpoint = checkpointBytes;
    const key = Buffer.from(progressKey(job.stageId(stage), partition));
    const progress = report();
    const { address } = this.scope.host;
    const progressBytes = encodeProgress(key, address === undefined ? progress : { ...progress, address });
    if (!this.lastProgress?.equals(progressBytes)) {
      collector.writer(job.progressTopic, 0).add(now, key, key.length, progressBytes, progressBytes.length);
    }
    this.lastProgress = progressBytes;
    const { changes } = this;
    this.changes = [];
    if (this.cold !== undefined) this.cold.commits.taken++;
    return { writes: collector.take(), changes };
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

  private writeState(): void {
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
}
