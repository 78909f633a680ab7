import { type KafkaConfig, type logCreator, logLevel } from 'kafkajs';
import { positiveMillis } from '../../../base/basics/duration';
import type { Logger } from '../../../base/basics/logger';

export interface Timeouts {
  /** The time allowed for connecting and authenticating, in ms. */
  readonly open: number;
  /** The time allowed for an answer, in ms, beyond the time for which the request lets the broker hold it. */
  readonly request: number;
}

const CONNECTION_TIMEOUT = 3000;
const VERSIONS_TIMEOUT = 1000;
const AUTHENTICATION_TIMEOUT = 5000;
const REQUEST_TIMEOUT = 5000;

export function timeoutsOf(config: KafkaConfig): Timeouts {
  const connect = positiveMillis(config.connectionTimeout ?? CONNECTION_TIMEOUT, 'kafka.connectionTimeout');
  const authenticate = positiveMillis(
    config.authenticationTimeout ?? AUTHENTICATION_TIMEOUT,
    'kafka.authenticationTimeout',
  );
  return {
    open: connect + (config.sasl ? authenticate : VERSIONS_TIMEOUT),
    request: positiveMillis(config.requestTimeout ?? REQUEST_TIMEOUT, 'kafka.requestTimeout'),
  };
}

/** The user's settings over our defaults. */
export function clientConfig(config: KafkaConfig, logger: Logger): KafkaConfig {
  const logsItself = config.logLevel !== undefined || config.logCreator !== undefined;
  return {
    ...config,
    ...(logsItself ? {} : { logLevel: logLevel.INFO, logCreator: debugLog(logger) }),
    clientId: config.clientId ?? 'tidemark',
    connectionTimeout: config.connectionTimeout ?? CONNECTION_TIMEOUT,
    // kafkajs writes to this object.
    sasl: config.sasl && { ...config.sasl },
    // Each request has a timer of ours, so an idle connection needs none.
    enforceRequestTimeout: false,
  };
}

function debugLog(logger: Logger): logCreator {
  return () =>
    ({ namespace, log }) => {
      const details = [log.broker, log.error].filter((detail) => typeof detail === 'string');
      logger.debug([`kafkajs ${namespace}`, log.message, ...details].join(': '));
    };
}
