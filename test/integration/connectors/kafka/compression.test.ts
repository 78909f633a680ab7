import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Topology, string } from 'tidemark';
import { projectRoot } from '../../../support/cli';
import { isInstalled } from '../../../support/installed';
import { brokers, describeKafka, kcat, skipLoudly, uniqueName } from '../../../support/servers/kafka';
import { classPath, kafkaJars } from '../../../support/servers/kafka-jars';
import { canStartLocalKafka } from '../../../support/servers/local-kafka';
import { tempFolder } from '../../../support/temp-folder';
import { createTopic, kcatValues, transactionsEnded } from '../../../support/servers/topics';
import { drained, startWorker, stopWorkers } from '../../../support/runs/worker-harness';

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
const run = (program, args) => promisify(execFile)(program, args, { maxBuffer: 1 << 26, timeout: 220_000 });

/** The first line spans several blocks of Java's snappy framing, and of lz4. kcat's snappy has no framing. */
const linesOf = (label) => Array.from({ length: 50 }, (_, n) => `${label} ${n} ${'tide '.repeat(n ? 40 : 30_000)}.`);
/** Keeps a failure readable. */
const brief = (lines) => lines.map((line) => line.replace(/(tide )+/, ({ length }) => `(${length})`)).sort();

async function java(...args) {
  const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', `-Djava.io.tmpdir=${tempFolder()}`];
  return (await run('java', [...options, '-cp', classPath(await kafkaJars()), ...args])).stdout;
}

/** The codecs of a topic's batches, from librdkafka's log of its fetches. */
async function codecsOf(name) {
  const args = ['-b', brokers.join(','), '-C', '-e', '-t', name, '-f', '', '-d', 'fetch', '-X', 'fetch.wait.max.ms=10'];
  const found = (await run('kcat', args)).stderr.matchAll(/Enqueue [1-9].*, (gzip|snappy|lz4|zstd)\)/g);
  return [...new Set(Array.from(found, ([, codec]) => codec))].join() || 'none';
}

describeKafka('compressed batches between jobs and other clients', () => {
  if (!isInstalled('kcat') || !canStartLocalKafka()) return skipLoudly('codecs', 'they need kcat, Java 17 and Maven');
  let inputs, outputs, everything;

  beforeAll(async () => {
    const topics = (client) =>
      Promise.all(
        CODECS.map(async (codec) => {
          const topic = await createTopic(`${client}-${codec}`, { value: string() });
          return { codec, topic, lines: linesOf(`${client}-${codec}`) };
        }),
      );
    const [ofKcat, ofJava] = [await topics('kcat'), await topics('java')];
    inputs = [...ofKcat, ...ofJava];
    outputs = await topics('out');
    everything = inputs.flatMap(({ lines }) => lines);

    const folder = tempFolder(Object.fromEntries(ofJava.map(({ codec, lines }) => [codec, lines.join('\n')])));
    const runs = ofJava.flatMap(({ codec, topic }) => [topic.name, codec, join(folder, codec)]);
    await Promise.all([
      java(join(projectRoot, 'test/fixtures/java/ConsoleProducers.java'), brokers.join(','), ...runs),
      ...ofKcat.map(({ codec, topic, lines }) =>
        kcat(['-P', '-t', topic.name, '-z', codec], { input: lines.join('\n') }),
      ),
    ]);
  });

  // One job for each codec to write. Each reads all ten topics, and its own compressed shuffle.
  beforeAll(() =>
    Promise.all(
      outputs.map(async ({ codec, topic: out }) => {
        const app = new Topology(uniqueName(codec));
        const [first, ...others] = inputs.map(({ topic }) => app.source(topic));
        first
          .union(...others)
          .rebalance('spread')
          .to(out);
        const worker = await startWorker(app, codec === 'none' ? {} : { compression: codec });
        await drained([worker]);
        await stopWorkers(worker);
        await transactionsEnded(out.name);
      }),
    ),
  );

  test('jobs read what kcat and Java wrote in every codec, and kcat reads what the jobs wrote', async () => {
    for (const { topic } of outputs) expect(brief(await kcatValues(topic))).toEqual(brief(everything));
  });

  test('every topic holds the codec that its writer was told to use', async () => {
    const all = [...inputs, ...outputs];
    expect(await Promise.all(all.map(({ topic }) => codecsOf(topic.name)))).toEqual(all.map(({ codec }) => codec));
  });

  test("Java's console consumer reads what the jobs wrote", async () => {
    const expected = outputs.flatMap(() => everything);
    const printed = await java(
      'org.apache.kafka.tools.consumer.ConsoleConsumer',
      ...['--bootstrap-server', brokers.join(','), '--include', outputs.map(({ topic }) => topic.name).join('|')],
      ...['--from-beginning', '--isolation-level', 'read_committed', '--max-messages', String(expected.length)],
    );
    expect(brief(printed.split('\n').filter((line) => line.includes('tide')))).toEqual(brief(expected));
  });
});
