import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { CliProcess, projectRoot } from '../../../support/cli';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { freezingJob } from '../../../support/runs/freezing-job';
import { describeLocalKafka, uniqueName, waitFor } from '../../../support/servers/kafka';
import { type LocalKafka, startLocalKafka } from '../../../support/servers/local-kafka';
import { Api } from '../../../support/servers/request-gate';
import { tempFolder } from '../../../support/temp-folder';

const PASSWORD = 'right-horse-battery';
const WRONG = 'wrong-horse-battery';

/** The rows of the manual's table. */
const ACLS = readFileSync(join(projectRoot, 'docs/security.md'), 'utf8')
  .split('\n')
  .filter((line) => /^\|.*(literal|prefixed)/.test(line))
  .map((line) => line.split('|').map((cell) => cell.trim().replaceAll('`', '')))
  .map(([, resource, name, pattern, operation, without]) => ({ resource, name, pattern, operation, without }));

const constant = (word: string) => word.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toUpperCase();

describeLocalKafka('a worker with TLS, SCRAM and ACLs', () => {
  let cluster: LocalKafka;
  let site: Site;
  let brokers: string[];
  let ssl: { ca: string };
  const kafkaWith = (password = PASSWORD) => ({
    brokers,
    ssl,
    sasl: { mechanism: 'scram-sha-256' as const, username: 'alice', password },
  });
  const environment = () => ({
    KAFKA_BROKERS: brokers.join(),
    KAFKA_SSL_CA: join(tempFolder({ 'ca.pem': ssl.ca }), 'ca.pem'),
    KAFKA_SASL_MECHANISM: 'scram-sha-256',
    KAFKA_SASL_USERNAME: 'alice',
    KAFKA_SASL_PASSWORD: PASSWORD,
  });

  beforeAll(async () => {
    const keystore = join(tempFolder(), 'broker.p12');
    const store = ['-keystore', keystore, '-storepass', 'keystore', '-alias', 'broker'];
    const keytool = (args: string) => execFileSync('keytool', [...args.split(' '), ...store], { stdio: 'pipe' });
    keytool('-genkeypair -keyalg EC -dname CN=broker -ext san=ip:127.0.0.1');
    ssl = { ca: keytool('-exportcert -rfc').toString() };
    cluster = await startLocalKafka({
      formatArgs: ['--add-scram', `SCRAM-SHA-256=[name=alice,password=${PASSWORD}]`],
      properties: ({ defaults, sparePorts: [port] }) => {
        brokers = [`127.0.0.1:${port}`];
        return {
          listeners: `${defaults.listeners},SECURE://${brokers[0]}`,
          'advertised.listeners': `${defaults['advertised.listeners']},SECURE://${brokers[0]}`,
          'listener.security.protocol.map': `${defaults['listener.security.protocol.map']},SECURE:SASL_SSL`,
          'sasl.enabled.mechanisms': 'SCRAM-SHA-256',
          'listener.name.secure.scram-sha-256.sasl.jaas.config':
            'org.apache.kafka.common.security.scram.ScramLoginModule required;',
          'ssl.keystore.location': keystore,
          'ssl.keystore.password': 'keystore',
          'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
          'super.users': 'User:ANONYMOUS',
        };
      },
    });
    site = await Site.open(cluster.brokers);
  });

  afterAll(async () => {
    await site?.close();
    await cluster?.stop();
  });

  const test = concurrentTests(3);
  const nameIn = (job: CountJob, name: string) =>
    ({ SOURCE: job.input, SINK: job.output })[name] ?? name.replace('JOB', job.name);

  async function grant(job: CountJob, rows: typeof ACLS) {
    const acl = rows.map(({ resource, name, pattern, operation }) => ({
      resourceType: AclResourceTypes[constant(resource)],
      resourceName: nameIn(job, name),
      resourcePatternType: ResourcePatternTypes[constant(pattern)],
      operation: AclOperationTypes[constant(operation)],
      principal: 'User:alice',
      host: '*',
      permissionType: AclPermissionTypes.ALLOW,
    }));
    await site.admin.createAcls({ acl });
    // The broker applies changes in order, so once it has a later topic it has the ACLs.
    await site.log.createTopics([{ name: uniqueName('after-acls'), partitions: 1 }]);
  }

  async function jobWith(rows: typeof ACLS) {
    const job = await CountJob.create(site);
    await Promise.all([grant(job, rows), job.send('abcab')]);
    return job;
  }

  const expectNoPassword = (...shown: unknown[]) =>
    expect(
      inspect(shown, { depth: null, showHidden: true, maxArrayLength: null, maxStringLength: null }),
    ).not.toContain('horse');

  test('runs, purges and restores with exactly the ACLs that the manual lists', async () => {
    const job = await jobWith(ACLS);
    for (let run = 0; run < 2; run++) {
      const worker = job.run({ kafka: kafkaWith() });
      await job.send('abc');
      await job.expectExact(worker);
      expect(worker.lines.warn).toEqual([]);
      expectNoPassword(worker.lines, worker.status());
    }
    expect((await site.bounds(`${job.name}-shuffle-count`)).some(({ start }) => start > 0)).toBe(true);
  });

  test('hands tasks over, and takes over from a worker that was killed in a transaction, on the same ACLs', async () => {
    const job = await jobWith(ACLS);
    const { cwd, freeze } = freezingJob(job, Api.EndTxn);
    const victim = new CliProcess(['run', 'app.mjs', '--session-timeout', '5s'], { cwd, env: environment() });
    try {
      await job.written();
      const worker = job.run({ kafka: kafkaWith() });
      await waitFor(
        'two tasks to move',
        () => worker.status().tasks.filter(({ state }) => state === 'running').length === 2,
      );
      await Promise.all([job.send('abcd', 0), job.send('abcd', 1)]);
      await job.written([worker]);
      await freeze();
      const { stderr } = await victim.kill('SIGKILL');
      const restarted = job.run({ kafka: kafkaWith() });
      await job.send('abcd');
      await job.expectExact(worker, restarted);
      expect([worker.lines.warn, restarted.lines.warn]).toEqual([[], []]);
      expect(inspect([stderr, worker.lines, restarted.lines], { maxStringLength: null })).not.toMatch(
        /AUTHORIZATION|allows this user/,
      );
    } finally {
      await victim.kill('SIGKILL');
    }
  });

  for (const missing of ACLS) {
    const { resource, name, operation, without } = missing;
    test(`without ${operation} on ${resource} ${name}, ${without}`, async () => {
      const job = await jobWith(ACLS.filter((row) => row !== missing));
      const worker = job.run({ kafka: kafkaWith() });
      if (without.startsWith('warns')) {
        await job.expectExact(worker);
        expect(worker.lines.warn).toEqual([expect.stringContaining(`allows this user ${operation} on`)]);
        return;
      }
      const named = name.startsWith('JOB') ? operation : 'Describe';
      const kind = constant(resource).replace('_', ' ').toLowerCase();
      expect(await worker.failure()).toContain(`allows this user ${named} on ${kind} '${nameIn(job, name)}`);
      expect(worker.lines.debug.filter((line) => /Trying again.*AUTHORIZATION/.test(line))).toEqual([]);
      expectNoPassword(await worker.error(), worker.lines);
      await grant(job, [missing]);
      await job.expectExact(job.run({ kafka: kafkaWith() }));
    });
  }

  test('fails at a wrong password without waiting, and does not show it', async () => {
    const worker = (await jobWith(ACLS)).run({ kafka: kafkaWith(WRONG) });
    expect(await worker.failure()).toMatch(/refused the login.*invalid credentials/);
    expect(worker.lines.warn).toEqual([]);
    expectNoPassword(await worker.error(), worker.lines, worker.status());
  });

  test("runs from the command with the app's kafka export, and shows no password when that is wrong", async () => {
    const job = await jobWith(ACLS);
    const { sasl } = kafkaWith();
    const prelude = `export const kafka = {
      ssl: ${JSON.stringify(ssl)},
      sasl: { mechanism: '${sasl.mechanism}', username: 'alice', password: process.env.KAFKA_PASSWORD },
    };`;
    const cwd = tempFolder({
      'app.ts': job.source({ prelude }),
      'app.mjs': job.source({ prelude }),
      'text.mjs': job.source({ prelude: 'export const kafka = process.env.KAFKA_PASSWORD;' }),
    });
    const run = (file: string, KAFKA_PASSWORD: string) =>
      new CliProcess(['run', file, '-b', brokers.join(), '--debug'], { cwd, env: { KAFKA_PASSWORD } });
    const refused = await run('app.mjs', WRONG).exited;
    expect(refused).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/refused the login.*invalid credentials/),
    });
    const malformed = await run('text.mjs', WRONG).exited;
    expect(malformed).toMatchObject({ status: 1, stderr: expect.stringContaining('must be an object of settings') });
    const cli = run('app.ts', PASSWORD);
    await job.written().finally(() => cli.kill('SIGTERM'));
    await job.expectExact();
    expect((await cli.exited).status).toBe(0);
    expectNoPassword(refused, malformed, await cli.exited);
  });

  test('runs, shows its status and is reset with TLS and SASL from the environment, on the same ACLs', async () => {
    const job = await jobWith(ACLS);
    const cwd = tempFolder({ 'app.ts': job.source() });
    const env = environment();
    const command = (...args: string[]) => new CliProcess([...args, '--log-level', 'debug'], { cwd, env });
    const cli = command('run', 'app.ts');
    await job.written().finally(() => cli.kill('SIGTERM'));
    const results = [
      await cli.exited,
      await command('status', job.name).exited,
      await command('reset', job.name, '-y').exited,
    ];
    expect(results).toMatchObject([
      { status: 0 },
      { status: 0, stdout: expect.stringContaining('read 5, written 5') },
      { status: 0, stdout: expect.stringContaining('Deleted 6 topics') },
    ]);
    expectNoPassword(results);
  });
});
