import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  Kafka,
  logLevel,
  ResourcePatternTypes,
} from 'kafkajs';
import { UnavailableError } from '../../../../src/base/basics/errors';
import { type KafkaConfig, openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { type Log, TransactionLostError } from '../../../../src/base/log/log';
import { joinAs } from '../../../contract/group-contract';
import { readValues, writeOf } from '../../../contract/records';
import { skipLoudly, waitFor } from '../../../support/servers/kafka';
import { canStartLocalKafka, type LocalKafka, startLocalKafka } from '../../../support/servers/local-kafka';

const PASSWORD = 'right-horse-battery';
const NAME = 'the Kafka log with TLS, SCRAM and ACLs';

if (canStartLocalKafka()) describe(NAME, suite);
else skipLoudly(NAME, 'it starts a broker of its own, which needs Java 17 and Maven');

function suite() {
  const logged: string[] = [];
  const record = (line: string) => void logged.push(line);
  const logger = { debug: record, info: record, warn: record, error: record };
  const allowed = { topic: 'ok-topic', partition: 0 };
  const readOnly = { topic: 'readonly-topic', partition: 0 };
  let folder: string;
  let kafka: LocalKafka;
  let config: KafkaConfig;
  let log: Log;

  async function finalError(call: Promise<unknown>) {
    const error = await call.then(
      () => new Error('It did not fail.'),
      (thrown: Error) => thrown,
    );
    expect(error).not.toBeInstanceOf(UnavailableError);
    expect(error).not.toBeInstanceOf(TransactionLostError);
    return error.message;
  }

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'tidemark-tls-'));
    const keystore = join(folder, 'broker.p12');
    const keytool = (args: string) =>
      execFileSync(
        'keytool',
        [...args.split(' '), '-keystore', keystore, '-storepass', 'keystore', '-alias', 'broker'],
        { stdio: 'pipe' },
      );
    keytool('-genkeypair -keyalg EC -dname CN=broker -ext san=ip:127.0.0.1');
    const ssl = { ca: keytool('-exportcert -rfc').toString() };
    kafka = await startLocalKafka({
      formatArgs: ['--add-scram', `SCRAM-SHA-256=[name=alice,password=${PASSWORD}]`],
      properties: ({ defaults, sparePorts: [port] }) => {
        config = {
          brokers: [`127.0.0.1:${port}`],
          ssl,
          sasl: { mechanism: 'scram-sha-256', username: 'alice', password: PASSWORD },
        };
        return {
          listeners: `${defaults.listeners},SECURE://127.0.0.1:${port}`,
          'advertised.listeners': `${defaults['advertised.listeners']},SECURE://127.0.0.1:${port}`,
          'listener.security.protocol.map': `${defaults['listener.security.protocol.map']},SECURE:SASL_SSL`,
          'sasl.enabled.mechanisms': 'SCRAM-SHA-256',
          'listener.name.secure.scram-sha-256.sasl.jaas.config':
            'org.apache.kafka.common.security.scram.ScramLoginModule required;',
          // Shorter than the time that kafkajs renews a session in advance, as with a token that is about to expire.
          'listener.name.secure.scram-sha-256.connections.max.reauth.ms': 8000,
          'ssl.keystore.location': keystore,
          'ssl.keystore.password': 'keystore',
          'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
          'super.users': 'User:ANONYMOUS',
        };
      },
    });
    const allow = (resourceType: AclResourceTypes, resourceName: string, operation: AclOperationTypes) => ({
      resourceType,
      resourceName,
      operation,
      resourcePatternType: ResourcePatternTypes.PREFIXED,
      principal: 'User:alice',
      host: '*',
      permissionType: AclPermissionTypes.ALLOW,
    });
    const admin = new Kafka({ brokers: kafka.brokers, logLevel: logLevel.NOTHING }).admin();
    await admin.createTopics({ topics: [{ topic: readOnly.topic }], waitForLeaders: false });
    await admin.createAcls({
      acl: [
        allow(AclResourceTypes.TOPIC, 'readonly-', AclOperationTypes.READ),
        allow(AclResourceTypes.GROUP, 'ok-', AclOperationTypes.READ),
        allow(AclResourceTypes.TRANSACTIONAL_ID, 'ok-', AclOperationTypes.WRITE),
        allow(AclResourceTypes.TOPIC, 'ok-', AclOperationTypes.ALL),
      ],
    });
    await admin.disconnect();
    log = await openKafkaLog(config, { logger });
    await waitFor('the ACLs to apply', () => log.describeTopics([allowed.topic]).catch(() => false));
    await log.createTopics([{ name: allowed.topic, partitions: 1 }]);
  }, 240_000);

  afterAll(async () => {
    await log?.close();
    await kafka?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test('does all its work with the permissions that it names', async () => {
    const member = await joinAs(log, 'ok-group', 'a');
    const transactor = await log.fence('ok-task');
    await transactor.write([writeOf(allowed, 'a')]);
    await transactor.commit({ id: 'ok-group', offsets: [{ ...readOnly, offset: 0 }] });
    expect(await readValues(log, allowed)).toEqual(['a']);
    await member.membership.leave();
  });

  test('logs in again on the same connection, and no more often than the broker allows', async () => {
    let renewals = 0;
    const logCreator =
      () =>
      ({ log: { message } }) => {
        if (message === 'Connecting') renewals--;
        if (message.endsWith('authentication successful')) renewals++;
      };
    const renewing = await openKafkaLog({ ...config, logLevel: logLevel.DEBUG, logCreator }, { logger });
    try {
      while (renewals < 3) expect(await renewing.bounds([readOnly])).toEqual([{ start: 0, stable: 0, end: 0 }]);
    } finally {
      await renewing.close();
    }
  });

  test('uses a topic that it may neither create nor see the settings of', async () => {
    await log.createTopics([{ name: readOnly.topic, partitions: 1 }]);
    expect([...(await log.describeTopics([readOnly.topic])).values()]).toEqual([
      { name: readOnly.topic, partitions: 1, config: {} },
    ]);
  });

  test('a refused login or certificate is final, and no password is shown', async () => {
    const open = (changes: Partial<KafkaConfig>) => finalError(openKafkaLog({ ...config, ...changes }, { logger }));
    const messages = [
      await open({ sasl: { mechanism: 'scram-sha-256', username: 'alice', password: 'wrong-horse-battery' } }),
      await open({ sasl: { mechanism: 'plain', username: 'alice', password: PASSWORD } }),
      await open({ brokers: kafka.brokers, ssl: false }),
      await open({ ssl: true }),
    ];
    expect(messages).toEqual([
      expect.stringMatching(/refused the login.*invalid credentials/),
      expect.stringMatching(/refused the login.*mechanism/),
      expect.stringMatching(/refused the login.*that this port uses SASL/),
      expect.stringMatching(/TLS with Kafka at 127.0.0.1.*self.signed/),
    ]);
    expect([...messages, ...logged].join()).not.toContain('horse');
  });

  test('a missing ACL is final and names the resource, also within a transaction', async () => {
    const opened = async () => {
      const transactor = await log.fence('ok-task');
      await transactor.write([writeOf(allowed, 'lost')]);
      return transactor;
    };
    const secret = { topic: 'secret', partition: 0, offset: 0 };
    expect(await finalError(log.fetch(secret, { wait: false }))).toContain(`Describe on topic 'secret'`);
    expect(await finalError(log.createTopics([{ name: 'readonly-new', partitions: 1 }]))).toContain(
      `Create on topic 'readonly-new'`,
    );
    expect(await finalError(log.deleteRecords([{ ...readOnly, offset: 0 }]))).toContain(
      `Delete on topic 'readonly-topic'`,
    );
    expect(await finalError(log.fence('secret'))).toContain(`Write on transactional id 'secret'`);
    expect(await finalError(joinAs(log, 'secret', 'a'))).toContain(`Read on group 'secret'`);
    const both = [writeOf(allowed, 'lost'), writeOf(readOnly, 'lost')];
    expect(await finalError((await log.fence('ok-task')).write(both))).toContain(`Write on topic 'readonly-topic'`);
    expect(await finalError((await opened()).commit({ id: 'secret', offsets: [{ ...allowed, offset: 0 }] }))).toContain(
      `Read on group 'secret'`,
    );
    expect(await finalError((await opened()).commit({ id: 'ok-group', offsets: [secret] }))).toContain(
      `Read on topic 'secret'`,
    );
    expect(await readValues(log, allowed)).not.toContain('lost');
  });
}
