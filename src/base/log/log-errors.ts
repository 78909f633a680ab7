import { TidemarkError, UnavailableError } from '../basics/errors';
import { type PartitionOffset, type TopicPartition, TransactionAbortedError, TransactionLostError } from './log';

// The errors that the Kafka log and the in-memory log share, so that both report them in the same words.

export function showPartition({ topic, partition }: TopicPartition): string {
  return `topic '${topic}' partition ${partition}`;
}

export function logClosed(): UnavailableError {
  return new UnavailableError('The connection to the log is closed.');
}

export function missingPartition({ topic, partition }: TopicPartition, count: number): TidemarkError {
  return new TidemarkError(
    `Topic '${topic}' has no partition ${partition}: its partition count is ${count}. Was it recreated with fewer?`,
  );
}

export function transactionLost(transactionalId: string, why: string, cause?: unknown): TransactionLostError {
  return new TransactionLostError(`The transaction of '${transactionalId}' is lost: ${why}`, { cause });
}

export function transactionAborted(transactionalId: string, why: string, cause?: unknown): TransactionAbortedError {
  return new TransactionAbortedError(`The transaction of '${transactionalId}' is lost: ${why}`, { cause });
}

/** Why a group refuses the commit of a member that is not in its current generation. */
export const GROUP_MOVED_ON = 'its group has rebalanced.';

/** The error for a call to a `Transactor` on which an earlier call has failed. */
export function transactorSpent(transactionalId: string): TransactionLostError {
  return transactionLost(transactionalId, 'an earlier call failed.');
}

export function batchTooLarge(place: TopicPartition, size: number, limit = 'max.message.bytes'): TidemarkError {
  return new TidemarkError(
    `A batch of ${size} bytes is too large for ${showPartition(place)}. ` +
      `Write smaller records, or raise the topic's ${limit}.`,
  );
}

export function timestampRefused(place: TopicPartition): TidemarkError {
  return new TidemarkError(
    `A record's timestamp is too far from the broker's clock for ${showPartition(place)}. Correct the timestamp, ` +
      `or raise the topic's message.timestamp.after.max.ms or message.timestamp.before.max.ms ` +
      `(before Kafka 3.6, message.timestamp.difference.max.ms).`,
  );
}

export function recordRefused(place: TopicPartition, why: string): TidemarkError {
  return new TidemarkError(
    `A record is not valid for ${showPartition(place)}: ${why}. Note that a compacted topic needs a key on every record.`,
  );
}

export function deletionRefused(before: PartitionOffset, why: string): TidemarkError {
  return new TidemarkError(
    `Cannot delete the records of ${showPartition(before)} below offset ${before.offset}: ${why}.`,
  );
}

/** Refuses a deletion offset that is not valid. Kafka would take -1 to mean "delete everything". */
export function checkDeletionOffset(before: PartitionOffset): void {
  if (!Number.isSafeInteger(before.offset) || before.offset < 0) throw deletionRefused(before, 'that is not an offset');
}
