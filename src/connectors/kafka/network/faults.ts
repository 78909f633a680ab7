import { messageOf, TidemarkError } from '../../../base/basics/errors';
import { type Address, showAddress } from './address';

/**
 * A failure that may pass by itself. Users never see one: `Network.retrying` retries, then throws `UnavailableError`.
 */
export class TransientFault extends Error {}

/** The connection failed, so the broker may or may not have acted on the request, and may still do so. */
export class ConnectionFault extends TransientFault {
  constructor(address: Address, why: string) {
    super(`${showAddress(address)}: ${why}`);
  }
}

/** The coordinator is still finishing the previous step, which takes about a millisecond. */
export class BusyFault extends TransientFault {}

/** The broker is holding this client back under a quota. */
export class QuotaFault extends TransientFault {}

/** A broker answered a request with an error code, which the caller has yet to explain. */
export class BrokerCodeError extends Error {
  constructor(readonly code: number) {
    super(`Kafka error ${code}`);
  }
}

const SASL_CODES = [33, 34, 58];
const UNSUPPORTED_VERSION = 35;
const LOST_CONNECTION = /Closed connection|Connection (error|timeout|closed)|Not connected/;
const TLS_REFUSAL =
  /CERT|UNABLE_TO_|INVALID_CA|ERR_OSSL|ERR_SSL_(WRONG_VERSION|.*PROTOCOL|.*HANDSHAKE_FAILURE|.*UNKNOWN_CA)/;

/** Sorts what kafkajs throws into a broker's error code, a final error, or a fault of the connection. */
export function classify(error: unknown, address: Address): Error {
  if (error instanceof TidemarkError || error instanceof TransientFault) return error;
  const { name, code } = (error ?? {}) as { name?: unknown; code?: unknown };
  const message =
    messageOf(error)
      .replace(/^Connection error: /, '')
      .trim() || String(code);
  const broker = showAddress(address);
  const answered = name === 'KafkaJSProtocolError' && typeof code === 'number';
  // kafkajs reports a connection that is cut during the exchange as a failure to authenticate, too.
  const rejected = name === 'KafkaJSSASLAuthenticationError' && !LOST_CONNECTION.test(message);
  if (rejected || (answered && SASL_CODES.includes(code))) {
    return new TidemarkError(
      `Kafka at ${broker} refused the login (${message}). Check the mechanism and the credentials in kafka.sasl, ` +
        `and that this port uses SASL.`,
    );
  }
  if (name === 'KafkaJSServerDoesNotSupportApiKey' || (answered && code === UNSUPPORTED_VERSION)) {
    return unsupportedBroker(address, 'a request');
  }
  if (answered) return new BrokerCodeError(code);
  if ((typeof code === 'string' && TLS_REFUSAL.test(code)) || /^Failed to connect: error:/.test(message)) {
    return new TidemarkError(
      `TLS with Kafka at ${broker} failed (${message}). Check kafka.ssl, and that this port uses TLS.`,
    );
  }
  return new ConnectionFault(address, message);
}

export function unsupportedBroker(address: Address, request: string): TidemarkError {
  return new TidemarkError(
    `The broker at ${showAddress(address)} does not support ${request} that Tidemark needs. Use Kafka 2.5 or later.`,
  );
}
