export type { SendOptions } from '../runtime/local/local-cluster';
export { type StartedKafka, type StartKafkaOptions, startKafka } from './start-kafka';
export { type OutputRecord, TestDriver, type TestDriverOptions } from './test-driver';
