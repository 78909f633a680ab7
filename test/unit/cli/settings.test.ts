import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { stderrLogger } from '../../../src/base/basics/logger';
import { addConnectionOptions, kafkaConfigOf } from '../../../src/cli/options/connection';
import { applySettings, configOption } from '../../../src/cli/options/settings';
import { addWorkerOptions } from '../../../src/cli/options/worker-flags';
import { tempFolder } from '../../support/temp-folder';

const PEM = '-----BEGIN CERTIFICATE-----\n';
const SECRET = 'right-horse';

afterEach(() => jest.restoreAllMocks());

function flagsOf({ args = [], env = {}, config = {}, command = 'run' }) {
  const folder = tempFolder({ 'ca.pem': PEM, 'key.der': 'binary', password: `${SECRET}\r\n` });
  const file = join(folder, 'settings.json');
  writeFileSync(file, typeof config === 'string' || Buffer.isBuffer(config) ? config : JSON.stringify(config));
  jest.replaceProperty(process, 'env', { ...env, TIDEMARK_CONFIG: file });
  const program = new Command().addOption(configOption()).hook('preAction', applySettings);
  let flags;
  addWorkerOptions(addConnectionOptions(program.command('run'))).action((found) => (flags = found));
  addConnectionOptions(program.command('status')).action((found) => (flags = found));
  program.parse([command, ...args], { from: 'user' });
  return flags;
}

test('a flag wins over its variable, and that over the config file', () => {
  const config = { brokers: ['file:1', 'file:2'], httpPort: 1, commitInterval: 500, workers: 1, httpQueries: true };
  const env = { TIDEMARK_HTTP_PORT: '2', TIDEMARK_WORKERS: '2', KAFKA_BROKERS: '', TIDEMARK_HTTP_QUERIES: 'false' };
  expect(flagsOf({ config, env, args: ['--workers', '3'] })).toEqual({
    brokers: ['file:1', 'file:2'],
    commitInterval: 500,
    httpPort: 2,
    workers: 3,
    httpQueries: false,
  });
  expect(flagsOf({ config, command: 'status' })).toEqual({ brokers: ['file:1', 'file:2'] });
});

test.each([
  ['a byte-order mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16, big-endian', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
])('a config file may have %s', (_, encode) => {
  expect(flagsOf({ config: encode('{\r\n"clientId": "é"\r\n}') })).toEqual({ clientId: 'é' });
});

test('TLS and SASL come from the settings, over the app’s export, with paths relative to the config file', () => {
  const config = { brokers: 'b:1', sslCa: 'ca.pem', saslPasswordFile: 'password' };
  const flags = flagsOf({ config, env: { KAFKA_SASL_MECHANISM: 'SCRAM-SHA-512' } });
  const exported = { ssl: { servername: 'k' }, sasl: { mechanism: 'plain', username: 'app' }, requestTimeout: 9 };
  expect(kafkaConfigOf(flags, exported)).toEqual({
    brokers: ['b:1'],
    requestTimeout: 9,
    ssl: { servername: 'k', ca: PEM },
    sasl: { mechanism: 'scram-sha-512', username: 'app', password: SECRET },
  });
  expect(kafkaConfigOf(flagsOf({ env: { KAFKA_SSL: 'true' } }), { brokers: ['app:1'] })).toEqual({
    brokers: ['app:1'],
    ssl: true,
  });
});

test.each([
  [{ args: ['--sasl-password', SECRET] }, /would show the secret.*KAFKA_SASL_PASSWORD/],
  [{ env: { KAFKA_BROKERS: `user:${SECRET}@host` } }, /KAFKA_BROKERS is invalid.*host:port/],
  [{ env: { KAFKA_SSL: 'maybe' } }, /KAFKA_SSL must be true or false/],
  [{ env: { KAFKA_SASL_PASSWORD: SECRET } }, /Set KAFKA_SASL_MECHANISM and KAFKA_SASL_USERNAME/],
  [{ config: `{\n"saslPassword": "${SECRET}",\n}` }, /is not valid JSON at line 3/],
  [{ config: `{"saslPassword": ${SECRET}}` }, /is not valid JSON/],
  [{ config: Buffer.from('{"clientId": "\xe9"}', 'latin1') }, /Save it as UTF-8/],
  [{ config: [] }, /must hold one object/],
  [{ config: { 'http-port': 1 } }, /"http-port", which is no setting\. Write "httpPort"/],
  [{ config: { ssl: { ca: SECRET } } }, /"ssl" in .* must be a string/],
  [{ config: { httpPort: 70_000 } }, /"httpPort" in .* is invalid.*65535/],
  [{ config: { sslCa: 'gone.pem' } }, /The CA file .*gone\.pem cannot be read/],
  [{ config: { sslCa: 'key.der' } }, /not in PEM form/],
  [{ config: { sslCert: 'ca.pem' } }, /both --ssl-cert and --ssl-key/],
  [{ config: { ssl: false, sslCa: 'ca.pem' } }, /TLS is switched off/],
])('a bad setting is named, and no secret: %#', (given, message) => {
  const attempt = () => kafkaConfigOf(flagsOf(given), { brokers: ['b:1'] });
  expect(attempt).toThrow(message);
  expect(attempt).not.toThrow(SECRET);
});

test('logs are text on a terminal and JSON elsewhere, and a message cannot forge a line', () => {
  const written = jest.spyOn(process.stderr, 'write').mockImplementation(() => true);
  const { isTTY, hasColors } = process.stderr;
  try {
    for (const terminal of [true, false]) {
      Object.assign(process.stderr, { isTTY: terminal, hasColors: () => false });
      const logger = stderrLogger('warn');
      logger.info('left out');
      logger.warn('one\ntwo \x1b[2J');
    }
  } finally {
    Object.assign(process.stderr, { isTTY, hasColors });
  }
  const [text, json, ...others] = written.mock.calls.map(([line]) => line);
  expect(text).toMatch(/^\S+Z WARN {2}one\n {2}two \\u001b\[2J\n$/);
  expect([JSON.parse(json), others]).toEqual([
    { time: expect.any(String), level: 'warn', message: 'one\ntwo \x1b[2J' },
    [],
  ]);
});
