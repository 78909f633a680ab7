import { TransactionLostError } from '../../../base/log/log';
import { GROUP_MOVED_ON, transactionAborted, transactionLost } from '../../../base/log/log-errors';
import { type Attempt, Code, endsTransaction, errorFor, showCode } from '../protocol/error-codes';

const OUT_OF_GENERATION = new Set([Code.ILLEGAL_GENERATION, Code.UNKNOWN_MEMBER_ID, Code.REBALANCE_IN_PROGRESS]);

/** The group refused a transaction's offsets. The producer itself is not fenced, and can still abort. */
export class StaleGenerationError extends TransactionLostError {}

/** Like `errorFor`, but a code that ends the transaction gives a `TransactionLostError`. */
export function transactionError(code: number, attempt: Attempt & { transactionalId: string }, detail?: string): Error {
  const { transactionalId } = attempt;
  if (OUT_OF_GENERATION.has(code))
    return new StaleGenerationError(transactionLost(transactionalId, GROUP_MOVED_ON).message);
  if (code === Code.INVALID_PRODUCER_EPOCH || code === Code.PRODUCER_FENCED)
    return transactionAborted(transactionalId, 'a newer holder fenced it, or it timed out.');
  if (endsTransaction(code)) return transactionLost(transactionalId, `Kafka answered ${showCode(code)}.`);
  return errorFor(code, attempt, detail);
}
