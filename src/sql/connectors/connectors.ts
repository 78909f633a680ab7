import { SqlError } from '../sql-error';
import type { Connector, TableDeclaration } from './connector';
import { datagen } from './datagen';
import { filesystem } from './filesystem';
import { kafka } from './kafka';
import { blackhole, print } from './print';
import { socket } from './socket';

const CONNECTORS = { kafka, socket, datagen, filesystem, print, blackhole };

/**
 * Options that are accepted and ignored, since they only tune Flink. A worker is always exactly-once, and its consumer
 * group is the job's name.
 */
const WITHOUT_EFFECT: Partial<Record<keyof typeof CONNECTORS, readonly string[]>> = {
  kafka: [
    'properties.group.id',
    'properties.client.id',
    'properties.enable.auto.commit',
    'properties.isolation.level',
    'properties.transaction.timeout.ms',
    'sink.delivery-guarantee',
    'sink.transactional-id-prefix',
  ],
  filesystem: ['sink.rolling-policy.*'],
};

/** Builds the connector that a table's 'connector' option names, and refuses options that it does not know. */
export function connectorOf(declaration: TableDeclaration): Connector {
  const { options, fields } = declaration;
  const kind = options.choice('connector', Object.keys(CONNECTORS) as (keyof typeof CONNECTORS)[], true)!;
  const metadata = fields.find((field) => field.metadata);
  if (metadata && kind !== 'kafka')
    throw new SqlError(metadata.at, 'Only a Kafka table has METADATA. Remove the column.');
  const connector = CONNECTORS[kind](declaration);
  options.refuseOthers(['scan.parallelism', 'sink.parallelism', ...(WITHOUT_EFFECT[kind] ?? [])]);
  return connector;
}
