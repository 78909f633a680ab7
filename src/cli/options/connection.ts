import type { Command } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import type { KafkaConfig } from '../../connectors/kafka/kafka-log';
import type { Log } from '../../base/log/log';
import type { Compression } from '../../base/log/compression';
import { readTextFile } from './config-file';
import { cliLogger } from '../output/logs';
import { parseBrokers, parseChoice } from './option-values';
import { Setting } from './settings';

export interface ConnectionFlags {
  readonly brokers?: string[];
  readonly clientId?: string;
  readonly ssl?: boolean;
  readonly sslCa?: string;
  readonly sslCert?: string;
  readonly sslKey?: string;
  readonly sslKeyPassword?: string;
  readonly saslMechanism?: (typeof MECHANISMS)[number];
  readonly saslUsername?: string;
  readonly saslPassword?: string;
  readonly saslPasswordFile?: string;
}

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;

export function addConnectionOptions(command: Command): Command {
  const add = (flags: string, description: string, traits: Setting['traits'] = {}): void => {
    const variable = `KAFKA_${/--([\w-]+)/.exec(flags)![1].toUpperCase().replaceAll('-', '_')}`;
    command.addOption(new Setting(flags, description, { ...traits, variable }).helpGroup('Kafka:'));
  };
  add('-b, --brokers <list>', 'brokers, as host:port,host:port', { parse: parseBrokers });
  add('--client-id <id>', 'the name under which brokers know this client');
  add('--ssl', 'connect with TLS');
  add('--ssl-ca <file>', 'a PEM file of the authorities to trust', { isPath: true });
  add('--ssl-cert <file>', "a PEM file of this client's certificate", { isPath: true });
  add('--ssl-key <file>', 'a PEM file of its key, with any password in KAFKA_SSL_KEY_PASSWORD', { isPath: true });
  add('--ssl-key-password <secret>', '', { isSecret: true });
  add('--sasl-mechanism <name>', MECHANISMS.join(', '), { parse: parseChoice(MECHANISMS) });
  add('--sasl-username <name>', 'the user, whose password is in KAFKA_SASL_PASSWORD');
  add('--sasl-password <secret>', '', { isSecret: true });
  add('--sasl-password-file <file>', 'a file that holds the password instead', { isPath: true });
  return command;
}

function requireBrokers({ brokers = [] }: ConnectionFlags): string[] {
  if (brokers.length > 0) return brokers;
  throw new TidemarkError('No Kafka broker is given. Pass --brokers host:port, or set KAFKA_BROKERS.');
}

/** The Kafka configuration: what the app file exports as `kafka`, overridden by the command's settings. */
export function kafkaConfigOf(flags: ConnectionFlags, exported: Partial<KafkaConfig> = {}): KafkaConfig {
  const brokers = !flags.brokers?.length && exported.brokers ? exported.brokers : requireBrokers(flags);
  const { clientId = exported.clientId } = flags;
  return { ...exported, brokers, clientId, ssl: sslOf(flags, exported.ssl), sasl: saslOf(flags, exported.sasl) };
}

/** Connects to Kafka, runs `action`, and closes the connection. */
export async function withLog<Result>(
  config: KafkaConfig,
  action: (log: Log) => Promise<Result>,
  compression?: Compression,
): Promise<Result> {
  const { openKafkaLog } = await import('../../connectors/kafka/kafka-log.js');
  const log = await openKafkaLog(config, { logger: cliLogger, compression });
  try {
    return await action(log);
  } finally {
    await log.close();
  }
}

function sslOf(flags: ConnectionFlags, exported: KafkaConfig['ssl']): KafkaConfig['ssl'] {
  const { ssl, sslCa, sslCert, sslKey, sslKeyPassword } = flags;
  if ((sslCa ?? sslCert ?? sslKey) === undefined) return ssl === undefined ? exported : ssl && (exported || true);
  if (ssl === false) throw new TidemarkError('TLS is switched off, but a certificate is given. Remove one of the two.');
  if ((sslCert === undefined) !== (sslKey === undefined))
    throw new TidemarkError('A client certificate needs both --ssl-cert and --ssl-key.');
  return {
    ...(typeof exported === 'object' && exported),
    ...(sslCa && { ca: readPem(sslCa, 'The CA file') }),
    ...(sslCert && { cert: readPem(sslCert, 'The certificate') }),
    ...(sslKey && { key: readPem(sslKey, 'The key'), passphrase: sslKeyPassword }),
  };
}

function readPem(path: string, what: string): string {
  const text = readTextFile(path, what);
  if (text.includes('-----BEGIN ')) return text;
  throw new TidemarkError(`${what} ${path} is not in PEM form. Convert it with openssl or keytool.`);
}

function saslOf(flags: ConnectionFlags, exported: KafkaConfig['sasl']): KafkaConfig['sasl'] {
  const { saslMechanism, saslUsername, saslPassword, saslPasswordFile } = flags;
  if ((saslMechanism ?? saslUsername ?? saslPassword ?? saslPasswordFile) === undefined) return exported;
  const base: { mechanism?: string; username?: string; password?: string } = { ...exported };
  const filed = saslPasswordFile && readTextFile(saslPasswordFile, 'The password file').replace(/\r?\n$/, '');
  const sasl = {
    mechanism: saslMechanism ?? base.mechanism,
    username: saslUsername ?? base.username,
    password: filed ?? saslPassword ?? base.password,
  };
  const missing = Object.entries(sasl).flatMap(([part, value]) => (value ? [] : `KAFKA_SASL_${part.toUpperCase()}`));
  if (missing.length === 0) return sasl as KafkaConfig['sasl'];
  throw new TidemarkError(`SASL needs a mechanism, a user and a password. Set ${missing.join(' and ')}.`);
}
