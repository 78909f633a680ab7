import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { UnavailableError } from '../../../../src/base/basics/errors';
import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { parseAddresses } from '../../../../src/connectors/kafka/network/address';
import { classify, ConnectionFault } from '../../../../src/connectors/kafka/network/faults';
import { silentLogger } from '../../../contract/records';

test('brokers that hang up or stay silent give one error that names them all', async () => {
  const servers = [
    createServer((socket) => socket.destroy()),
    createServer((socket) => socket.on('error', () => {}).resume()),
  ];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const brokers = servers.map((server) => `127.0.0.1:${(server.address() as AddressInfo).port}`);
  const error = await openKafkaLog({ brokers, connectionTimeout: 200 }, { logger: silentLogger }).catch(
    (thrown) => thrown,
  );
  // A server closes only once its clients have gone.
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  expect(error).toBeInstanceOf(UnavailableError);
  expect(error.message).toMatch(/^Cannot reach Kafka/);
  expect(error.message).toContain(`${brokers[0]}: `);
  expect(error.message).toContain(`${brokers[1]}: no answer within 1200 ms`);
}, 30_000);

test('addresses are host:port, and a bad one is shown without its credentials', () => {
  expect(parseAddresses(['kafka-1:9092', '[::1]:9093'])).toEqual([
    { host: 'kafka-1', port: 9092 },
    { host: '::1', port: 9093 },
  ]);
  for (const bad of ['kafka', 'kafka:0', 'a:1,b:2', 9092])
    expect(() => parseAddresses([bad])).toThrow(/must be host:port/);
  expect(() => parseAddresses([])).toThrow(/at least one address/);
  expect(() => parseAddresses(['user:secret@kafka:9092'])).toThrow(`not '…@kafka:9092'`);
});

test('a connection that is cut during the login is not taken for a wrong password', () => {
  const failure = (message: string) =>
    classify({ name: 'KafkaJSSASLAuthenticationError', message }, { host: 'h', port: 1 });
  expect(failure('SASL PLAIN authentication failed: Closed connection')).toBeInstanceOf(ConnectionFault);
  expect(failure('SASL PLAIN authentication failed: Invalid username or password').message).toMatch(
    /refused the login/,
  );
});
