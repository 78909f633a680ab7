import { Kafka, Partitioners, logLevel } from 'kafkajs';
import { brokers, uniqueName } from './kafka';
import { createTopic } from './topics';

/**
 * Runs `work` within a transaction whose time-out is below the workers' 60 s. Kafka would abort it no later than any
 * that a worker begins meanwhile, so its commit proves that `work` waited for no such abort.
 */
export async function beforeAnyTimeOut(work: () => Promise<void>): Promise<void> {
  const producer = new Kafka({ brokers, logLevel: logLevel.NOTHING }).producer({
    transactionalId: uniqueName('witness'),
    transactionTimeout: 55_000,
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  try {
    const topic = (await createTopic('witness')).name;
    await producer.connect();
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value: 'open' }] });
    await work();
    await transaction.commit().catch((cause) => {
      throw new Error("The job went on only once the dead worker's transaction had timed out.", { cause });
    });
  } finally {
    await producer.disconnect();
  }
}
