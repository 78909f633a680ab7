import { transactionLost } from '../../../base/log/log-errors';
import { type Attempt, Code, endsTransaction, errorFor, showCode } from '../protocol/error-codes';

/** Like `errorFor`, but a code that ends the transaction gives a `TransactionLostError`. */
export function transactionError(code: number, attempt: Attempt & { transactionalId: string }, detail?: string): Error {
  if (!endsTransaction(code)) return errorFor(code, attempt, detail);
  const fenced = code === Code.INVALID_PRODUCER_EPOCH || code === Code.PRODUCER_FENCED;
  const why = fenced ? 'a newer holder fenced it, or it timed out.' : `Kafka answered ${showCode(code)}.`;
  return transactionLost(attempt.transactionalId, why);
}
