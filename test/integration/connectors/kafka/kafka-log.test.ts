import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { logContract } from '../../../contract/log-contract';
import { silentLogger } from '../../../contract/records';
import { brokers, describeKafka } from '../../../support/servers/kafka';

describeKafka('the Kafka log', () => logContract(() => openKafkaLog({ brokers }, { logger: silentLogger })));
