import { Topology, avro, bytes, readCommitted, schemaRegistry, topic } from 'tidemark';
import { describeKafka, testWithKcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { recordingLogger } from '../../support/logger';
import { RegistryServer, framed } from '../../support/servers/registry-server';
import { createTopic, kafka, kcatValues, produce } from '../../support/servers/topics';
import { drained, failureOf, newWorker, stopWorkers, whileRunning } from '../../support/runs/worker-harness';

const encoded = (id, text) => framed(id, avro('string').serialize(text));

async function copyJob() {
  const server = await RegistryServer.start();
  const [input, out, dead] = await Promise.all(
    ['in', 'out', 'dead'].map((name) => createTopic(name, { value: bytes() })),
  );
  server.add(`${out.name}-value`, '"string"', { id: 7 });
  server.add(`${input.name}-value`, '{"type":"string"}', { id: 8 });
  const url = server.url.replace('//', '//ann:s3cret@');
  const strings = ({ name }) =>
    topic(name, { value: avro('string', { registry: schemaRegistry({ url, retries: 0 }) }) });
  const app = new Topology(uniqueName('registry'));
  app.source(strings(input), { onError: { deadLetter: dead.name } }).to(strings(out));
  return { server, app, input, out, dead, strings };
}

describeKafka('with a schema registry', () => {
  testWithKcat('a worker and readCommitted wait out 503s, and no record is dead-lettered', async () => {
    const { server, app, input, out, dead, strings } = await copyJob();
    const asked = (pattern) => server.requests.filter((request) => pattern.test(request)).length;

    server.failWith(503);
    const worker = newWorker(app);
    const started = worker.start();
    await whileRunning([worker], 'the start to be retried', () => asked(/^POST/) >= 3);
    server.failWith();
    await started;

    server.failWith(503);
    await produce(input, [{ value: encoded(8, 'a') }, { value: encoded(8, 'b') }]);
    await whileRunning([worker], 'the look-up to be retried', () => asked(/ids\/8$/) >= 3);
    expect(worker.status().tasks[0].inputs[0].lag).toBe(2);
    server.failWith();
    await drained([worker]);
    await stopWorkers(worker);
    expect(await kcatValues(out)).toEqual([encoded(7, 'a'), encoded(7, 'b')]);
    expect(await kcatValues(dead)).toEqual([]);
    expect(worker.lines.warn.filter((line) => line.includes('HTTP 503'))).toHaveLength(2);
    expect(JSON.stringify([worker.lines, worker.status()])).not.toContain('s3cret');

    server.failWith(503);
    const logger = recordingLogger();
    const recovered = waitFor('the reader to wait', () => logger.lines.warn.length > 0).then(() => server.failWith());
    const read = [];
    for await (const { value } of readCommitted(strings(out), { kafka, untilEnd: true, logger })) read.push(value);
    await recovered;
    expect(read).toEqual(['a', 'b']);
  });

  testWithKcat('refused credentials stop a worker, and no record is dead-lettered', async () => {
    const { server, app, input, dead } = await copyJob();
    server.override = ({ method }) => (method === 'GET' ? [401, { error_code: 401 }] : undefined);
    await produce(input, [{ value: encoded(8, 'a') }]);
    expect((await failureOf(app)).message).toMatch(/ids\/8 \(HTTP 401\).*auth/);
    expect(await kcatValues(dead)).toEqual([]);
  });
});
