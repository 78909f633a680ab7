import { createHash, randomBytes } from 'node:crypto';
import { Topology, TidemarkError, Watermarks, Windows, bytes, string, topic, valueState } from 'tidemark';
import { configureTopic } from '../../../support/servers/configure-topic';
import { describeKafka, testWithKcat, uniqueName } from '../../../support/servers/kafka';
import { boundsOf, createTopic, kcatRecords, kcatValues, produce } from '../../../support/servers/topics';
import { drained, failureOf, startWorker, stopWorkers, whileRunning } from '../../../support/runs/worker-harness';

const MIB = 1 << 20;
const digest = (...parts: Buffer[]) => createHash('sha256').update(Buffer.concat(parts)).digest('hex');
const raw = (name: string) => topic(name, { key: bytes(), value: bytes() });

/** Keeps all of a key's bytes in one value and emits its digest. An empty record clears it. */
async function hoardJob(keyOf = (_chunk: Buffer) => 'all') {
  const input = await createTopic('in', { value: bytes(), config: { 'max.message.bytes': String(12 * MIB) } });
  const out = await createTopic('out', { value: string() });
  const app = new Topology(uniqueName('hoard'));
  const hoard = valueState<Buffer>('hoard');
  app
    .source(input)
    .keyBy(keyOf)
    .process('hoard', (chunk: Buffer, ctx) => {
      const state = ctx.state(hoard);
      if (chunk.length === 0) return state.clear();
      state.update(Buffer.concat([state.value() ?? Buffer.alloc(0), chunk]));
      ctx.emit(digest(state.value()));
    })
    .to(out);
  const runOn = async (...values: Buffer[]) => {
    for (const value of values) await produce(input, [{ value }]);
    const worker = await startWorker(app);
    await drained([worker]);
    await stopWorkers(worker);
  };
  return { app, input, out, runOn, changelog: raw(`${app.name}-changelog-2`) };
}

async function livingKeys(changelog) {
  const latest = new Map((await kcatRecords(changelog)).map(({ key, value }) => [key.toString('hex'), value]));
  return [...latest.values()].filter((value) => value !== null).length;
}

describeKafka('sizes', () => {
  testWithKcat(
    'a first batch over the fetch size is shuffled, kept as one value over the message limit, and restored',
    async () => {
      const { out, runOn, changelog } = await hoardJob();
      const [large, small] = [randomBytes(5 * MIB), randomBytes(10)];
      await runOn(large);
      expect(await livingKeys(changelog)).toBeGreaterThan(6);
      await runOn(small);
      await runOn(Buffer.alloc(0), small);
      await runOn(small);
      expect(await kcatValues(out)).toEqual([digest(large), digest(large, small), digest(small), digest(small, small)]);
      // The checkpoint and the small value: no piece is left behind.
      expect(await livingKeys(changelog)).toBe(2);
    },
  );

  testWithKcat('a restore reads changelog batches over the fetch size, after the limit was lowered again', async () => {
    const { out, runOn, changelog } = await hoardJob();
    const [large, small] = [randomBytes(4 * MIB), randomBytes(10)];
    await runOn();
    await configureTopic(changelog.name, { 'max.message.bytes': 8 * MIB });
    await runOn(large);
    expect(await livingKeys(changelog)).toBe(2);
    await configureTopic(changelog.name, { 'max.message.bytes': MIB });
    await runOn(small);
    await runOn(small);
    expect(await kcatValues(out)).toEqual([digest(large), digest(large, small), digest(large, small, small)]);
  });

  testWithKcat('a row over the limit of its shuffle topic stops the job, until that limit is raised', async () => {
    const { app, input, out, runOn } = await hoardJob();
    const value = randomBytes(8 * MIB);
    await produce(input, [{ value }]);
    const { message } = await failureOf(app);
    expect(message).toMatch(
      new RegExp(`'${input.name}' partition 0 offset 0.*'${app.name}-shuffle-hoard'.*max.message.bytes`),
    );
    await configureTopic(`${app.name}-shuffle-hoard`, { 'max.message.bytes': 9 * MIB });
    await runOn();
    expect(await kcatValues(out)).toEqual([digest(value)]);
  });

  testWithKcat(
    'a key of 250 kB goes with a value of any size, and one over the message limit stops the job',
    async () => {
      const { app, input, out, runOn, changelog } = await hoardJob(([first]) => 'k'.repeat(first * 10_000));
      const value = Buffer.alloc(2 * MIB, 25);
      await runOn(value);
      await runOn(value);
      await produce(input, [{ value: Buffer.from([110]) }]);
      const error = await failureOf(app);
      expect(error).toBeInstanceOf(TidemarkError);
      expect(error.message).toMatch(new RegExp(`Operator 'hoard'.*key.*'${changelog.name}'.*max.message.bytes`));
      expect(await kcatValues(out)).toEqual([digest(value), digest(value, value)]);
    },
  );
});

describeKafka('a steady job', () => {
  testWithKcat(
    'has its shuffle purged while it runs, and a changelog that the broker compacts to its open windows',
    async () => {
      const [input, out] = [await createTopic('in'), await createTopic('out')];
      const app = new Topology(uniqueName('steady'));
      app
        .source(input, { watermarks: Watermarks.monotonous().withTimestampAssigner(({ ts }) => ts) })
        .keyBy(({ key }) => key)
        .window(Windows.tumbling(1000))
        .apply('count', (key, _, events) => `${key} ${events.length}`)
        .to(out);
      const worker = await startWorker(app);
      const changelog = raw(`${app.name}-changelog-2`);
      await configureTopic(changelog.name, {
        'segment.ms': 200,
        'delete.retention.ms': 200,
        'min.cleanable.dirty.ratio': 0.01,
      });

      // Every round has new keys, so only tombstones, and their own removal, keep the topic small.
      const expected = [];
      let round = 0;
      const sendRound = async (running, keyCount: number) => {
        const keys = Array.from({ length: keyCount }, (_, index) => `${round}-${index}`);
        await produce(
          input,
          [...keys, ...keys].map((key) => ({ value: { key, ts: round * 1000 + 1 } })),
        );
        expected.push(...keys.map((key) => `${key} 2`));
        round++;
        await drained([running]);
      };
      for (let cycle = 0; cycle < 2; cycle++) {
        const [{ end: before }] = await boundsOf(changelog.name);
        for (let count = 0; count < 4; count++) await sendRound(worker, 200);
        await sendRound(worker, 1);
        const [{ end }] = await boundsOf(changelog.name);
        expect(end - before).toBeGreaterThan(4 * 200 * 2);
        // Kafka closes a segment only when more is written.
        await whileRunning([worker], 'the changelog to be compacted', async () => {
          await sendRound(worker, 1);
          const records = await kcatRecords(changelog);
          // Only the checkpoint's base is older.
          return records.length < 100 && records.filter(({ offset }) => offset < end - 10).length <= 1;
        });
      }
      await whileRunning([worker], 'the shuffle to be purged', async () =>
        (await boundsOf(`${app.name}-shuffle-count`)).every(({ start, end }) => start > 0 && start === end),
      );

      await stopWorkers(worker);
      const restored = await startWorker(app);
      await sendRound(restored, 1);
      await stopWorkers(restored);
      expect((await kcatValues(out)).sort()).toEqual(expected.slice(0, -1).sort());
    },
  );
});
