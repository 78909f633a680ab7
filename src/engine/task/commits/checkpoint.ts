import { CorruptDataError, checkFormatVersion } from '../../../base/basics/errors';
import type { OperatorCheckpoint } from '../../operators/operator';
import { readValue, writeValue } from '../../../base/serde/values/value-codec';
import { ByteWriter } from '../../../base/basics/byte-writer';
import type { StoredEntries } from '../../state/changelog/backend';
import { CHECKPOINT_OWNER, type ChangelogWriter } from '../../state/changelog/changelog-format';
import type { RestoredTable } from '../../state/changelog/changelog-reader';
import type { ColdStore } from '../../state/cold/cold-store';
import type { TimestampsSeen } from '../../../base/time/timestamp-jumps';
import type { ClockAnchor } from '../progress/progress';
import type { SourceEnd } from '../shuffles/shuffle-format';
import type { TaskSet } from '../shuffles/task-set';
import { withoutSharedSenders } from '../shuffles/upstream-senders';
import type { Counters } from '../task-scope';

export const CHECKPOINT_VERSION = 1;
/**
 * The version of a checkpoint taken while an operator is in the middle of a record or timer. It differs so that a
 * release which could not resume that work refuses the checkpoint.
 */
export const INTERRUPTED_CHECKPOINT_VERSION = 2;
/** The version of a checkpoint that is only a base: the task's latest delta must be applied to it. */
export const BASE_CHECKPOINT_VERSION = 3;

const TABLE = 'checkpoint';

/** What a shuffle input knows of one upstream task. `idleAt` holds that task's source positions if it is idle. */
export type SenderCheckpoint = readonly [
  watermark: number,
  nextSequence: number | undefined,
  idleAt: readonly SourceEnd[] | undefined,
];

/** What a shuffle input knows of upstream tasks that share their frames. It overrides what is known of each. */
export type SharedSenderCheckpoint = readonly [tasks: TaskSet, ...SenderCheckpoint];

/** How far a task has got in one input partition. */
export interface InputCheckpoint {
  readonly position: number;
  readonly watermark: number;
  /** What the detector of timestamp jumps has seen. Only a source with watermarks has it. */
  readonly seen?: TimestampsSeen;
  /** How many rows of the frame at `position` have been processed. Only shuffle inputs have this and the rest. */
  readonly entriesDone?: number;
  readonly senderStageId?: number;
  readonly senders?: readonly SenderCheckpoint[];
  /** Only a base checkpoint has this. */
  readonly sharedSenders?: readonly SharedSenderCheckpoint[];
}

/**
 * A task's positions, watermarks and counters at a commit. It is committed with the state, so the two always match.
 */
export interface Checkpoint {
  /** The generation of the manifest that the task ran under. */
  readonly generation: number;
  /** How often the task has been started. */
  readonly starts: number;
  readonly inputs: ReadonlyMap<string, InputCheckpoint>;
  readonly operators: ReadonlyMap<number, OperatorCheckpoint>;
  /** For each shuffle topic that the task writes, the next sequence number of each partition. */
  readonly sequences: ReadonlyMap<string, readonly number[]>;
  readonly counters: Counters;
  readonly anchor: ClockAnchor;
}

/** The checkpoint in the form that needs no delta, and that savepoints and the first release use. */
export function selfContained(checkpoint: Checkpoint): Checkpoint {
  return {
    ...checkpoint,
    inputs: new Map([...checkpoint.inputs].map(([id, input]) => [id, withoutSharedSenders(input)])),
  };
}

/** A version byte, then the packed value: the form of checkpoints and of progress records. */
export function encodeVersioned(version: number, value: unknown): Buffer {
  const out = new ByteWriter(1024);
  out.byte(version);
  writeValue(value, out);
  return out.written();
}

export function decodeVersioned(what: string, version: number, bytes: Buffer): object {
  checkFormatVersion(what, bytes[0] ?? 0, version);
  const value = readValue(bytes, 1, bytes.length);
  if (typeof value !== 'object' || value === null) throw new CorruptDataError(`${what} is damaged.`);
  return value;
}

export function writeCheckpoint(encoded: Buffer, out: ChangelogWriter): void {
  out.selectTable(CHECKPOINT_OWNER, TABLE);
  out.beginKey();
  out.beginValue().bytes(encoded);
  out.put();
}

export function decodeCheckpoint(bytes: Buffer): Checkpoint {
  const version = Math.min(Math.max(bytes[0] ?? 0, CHECKPOINT_VERSION), BASE_CHECKPOINT_VERSION);
  const checkpoint = decodeVersioned('The checkpoint', version, bytes) as Checkpoint;
  const { generation, starts, inputs, operators, sequences } = checkpoint;
  const isWhole =
    [generation, starts].every(Number.isSafeInteger) &&
    [inputs, operators, sequences].every((part) => part instanceof Map) &&
    [...inputs.values()].every((input: InputCheckpoint | null) => Number.isSafeInteger(input?.position));
  if (!isWhole) throw new CorruptDataError('the checkpoint lacks some of its parts');
  return checkpoint;
}

/** What a task's changelog holds. */
export interface RestoredState {
  readonly checkpoint: Checkpoint | undefined;
  /** The checkpoint's bytes, if it is a base. It is then out of date until `applyDelta` has been used on these. */
  readonly base?: Buffer;
  /** The state tables, by operator id. */
  readonly tables: Map<number, RestoredTable[]>;
  /** For each value that was too large for one record, how many pieces it was split into. */
  readonly pieceCounts: Map<string, number>;
  /** The store on disk, if the operators' entries stay there. They are then not in `tables`. */
  readonly cold?: ColdStore;
}

/** Groups a changelog's tables by operator, and decodes the checkpoint among them. */
export function restoredState({ tables: all, pieceCounts, cold }: StoredEntries): RestoredState {
  const tables = new Map<number, RestoredTable[]>();
  for (const table of all) tables.set(table.owner, [...(tables.get(table.owner) ?? []), table]);
  const [stored] = tables.get(CHECKPOINT_OWNER)?.find(({ name }) => name === TABLE)?.entries ?? [];
  tables.delete(CHECKPOINT_OWNER);
  const base = stored?.value[0] === BASE_CHECKPOINT_VERSION ? stored.value : undefined;
  return { checkpoint: stored && decodeCheckpoint(stored.value), base, tables, pieceCounts, cold };
}
