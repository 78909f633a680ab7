import { join } from 'node:path';
import { TidemarkError, Topology, json, topic } from 'tidemark';
import { runCli } from '../../../support/cli';
import { freePorts } from '../../../support/servers/free-ports';
import { brokers, describeKafka, testWithKcat, uniqueName, waitFor } from '../../../support/servers/kafka';
import { tempFolder } from '../../../support/temp-folder';
import {
  createTopic,
  groupOffsets,
  kcatValues,
  produce,
  sharedAdmin,
  sharedLog,
} from '../../../support/servers/topics';
import { drained, failureOf, newWorker, startWorker } from '../../../support/runs/worker-harness';

/** One job that copies a topic, as a topology and as a file. */
function copyJob(from: string, to: string) {
  const app = new Topology(uniqueName('copy'));
  app.source(topic(from, { value: json() })).to(topic(to, { value: json() }));
  const text = `import { Topology, json, topic } from 'tidemark';
    const app = new Topology('${app.name}');
    app.source(topic('${from}', { value: json() })).to(topic('${to}', { value: json() }));
    export default app;`;
  return { app, file: join(tempFolder({ 'app.ts': text }), 'app.ts') };
}

async function expectCliFailure(file: string, message: string, targets = brokers) {
  const { status, stdout, stderr } = await runCli(['run', file, '--brokers', targets.join(',')]);
  const lines = stderr.split('\n').filter((line) => line !== '' && !line.includes('"level":"info"'));
  expect({ status, stdout, lines }).toEqual({ status: 1, stdout: '', lines: [expect.stringMatching(/^error: /)] });
  expect(lines[0]).toContain(message);
}

describeKafka('a worker and the command give one clear message for', () => {
  testWithKcat('an undecodable record, commit only what came before it, and stop there again', async () => {
    const [input, out] = await Promise.all([createTopic('in', { partitions: 2 }), createTopic('out')]);
    await produce(
      input,
      [1, 2, Buffer.from('plain text'), 4].map((value) => ({ value, partition: 1 })),
    );
    const { app, file } = copyJob(input.name, out.name);
    const expectStoppedThere = async () => {
      expect(await kcatValues(out)).toEqual([1, 2]);
      await waitFor('the offset of the bad record', async () => (await groupOffsets(app.name, input.name))[1] === 2);
    };

    const error = await failureOf(app);
    expect(error).toBeInstanceOf(TidemarkError);
    expect(error.message).toMatch(new RegExp(`topic '${input.name}' partition 1 offset 2: .*JSON.*onError`));
    await expectStoppedThere();
    await expectCliFailure(file, error.message);
    await expectStoppedThere();
    expect((await (await sharedAdmin()).describeGroups([app.name])).groups[0].members).toEqual([]);
  });

  test('a broker that cannot be reached', async () => {
    const closed = (await freePorts(1)).map((port) => `127.0.0.1:${port}`);
    const { app, file } = copyJob('in', 'out');
    const worker = newWorker(app, { kafka: { brokers: closed } });
    await Promise.all([
      expect(worker.start()).rejects.toThrow(new RegExp(`^Cannot reach Kafka .*${closed[0]}.*Check the addresses`)),
      expectCliFailure(file, closed[0], closed),
    ]);
    await expect(worker.done).rejects.toBeInstanceOf(TidemarkError);
    expect(worker.status().state).toBe('failed');
    expect(worker.lines.error).toEqual([]);
  });

  test.each(['source', 'sink'])('a missing %s topic, and create nothing', async (role) => {
    const [present, missing] = [(await createTopic('present')).name, uniqueName('missing')];
    const { app, file } = role === 'source' ? copyJob(missing, present) : copyJob(present, missing);
    const message = `Topic '${missing}' does not exist. Create it`;
    await expect(newWorker(app).start()).rejects.toThrow(message);
    await expectCliFailure(file, message);
    const topics = await (await sharedAdmin()).listTopics();
    expect(topics.filter((name) => name === missing || name.startsWith(app.name))).toEqual([]);
  });

  test('a source that is deleted while it is read', async () => {
    const [input, out] = await Promise.all([createTopic('in'), createTopic('out')]);
    const worker = await startWorker(copyJob(input.name, out.name).app);
    await drained([worker]);
    await (await sharedLog()).deleteTopics([input.name]);
    await expect(worker.done).rejects.toThrow(`Topic '${input.name}' does not exist.`);
  });

  test('a failure that nobody awaits, in the log', async () => {
    const [input, out] = await Promise.all([createTopic('in'), createTopic('out')]);
    const worker = await startWorker(copyJob(input.name, out.name).app);
    await produce(input, [{ value: Buffer.from('plain text') }]);
    await waitFor('the worker to fail', () => worker.status().state === 'failed');
    expect(worker.lines.error).toEqual([expect.stringContaining(`topic '${input.name}' partition 0 offset 0`)]);
  });
});
