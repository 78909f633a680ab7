import { json, readCommitted, topic } from 'tidemark';
import { writeOf } from '../../contract/records';
import { describeKafka, uniqueName, waitFor } from '../../support/servers/kafka';
import { recordingLogger } from '../../support/logger';
import { createTopic, kafka, produce, sharedLog } from '../../support/servers/topics';

const DONE = { done: true, value: undefined };
const records = (...values) => values.map((value) => ({ value }));

async function all(from, options = {}) {
  const found = [];
  for await (const record of readCommitted(from, { kafka, untilEnd: true, ...options })) found.push(record);
  return found;
}

const values = async (from, options?) => (await all(from, options)).map(({ value }) => value);

async function openTransaction({ name }, value: number) {
  const writer = await (await sharedLog()).fence(uniqueName('writer'));
  await writer.write([writeOf({ topic: name, partition: 0 }, String(value))]);
  return writer;
}

describeKafka('readCommitted', () => {
  test('gives keys, headers, tombstones and positions, from every partition', async () => {
    const input = await createTopic('in', { partitions: 3 });
    const timestamp = Date.now();
    await produce(input, [
      { key: 'a', value: { n: 1 }, partition: 2, timestamp, headers: { trace: 'x1' } },
      { key: 'a', value: null, partition: 2, timestamp },
      { value: 3, partition: 0, timestamp },
    ]);
    const common = { topic: input.name, timestamp, headers: {} };
    expect((await all(input)).sort((a, b) => a.partition - b.partition)).toEqual([
      { ...common, key: null, value: 3, partition: 0, offset: 0 },
      { ...common, key: 'a', value: { n: 1 }, partition: 2, offset: 0, headers: { trace: Buffer.from('x1') } },
      { ...common, key: 'a', value: null, partition: 2, offset: 1 },
    ]);
  });

  test('leaves out what was aborted, and has a commit that was only just acknowledged', async () => {
    const input = await createTopic('in');
    expect(await values(input)).toEqual([]);
    const [aborted, committed] = [await openTransaction(input, 1), await openTransaction(input, 2)];
    await aborted.abort();
    await committed.commit();
    expect(await values(input)).toEqual([2]);
  });

  test('with untilEnd, ends before a transaction that stays open and says so; otherwise waits for it', async () => {
    const input = await createTopic('in');
    await produce(input, records(1));
    const writer = await openTransaction(input, 2);
    await produce(input, records(3));
    const endless = readCommitted(input, { kafka });
    const three = Promise.all([endless.next(), endless.next(), endless.next()]);
    const logger = recordingLogger();
    expect(await values(input, { logger })).toEqual([1]);
    expect(logger.lines.warn).toEqual([expect.stringMatching(/partition 0 .*offset 1.*transaction/)]);
    await writer.commit();
    expect((await three).map(({ value }) => value.value)).toEqual([1, 2, 3]);
    await endless.return();
  });

  test('with untilEnd, leaves out what comes after reading began', async () => {
    const input = await createTopic('in');
    await produce(input, records(1, 2));
    const seen = [];
    for await (const { value } of readCommitted(input, { kafka, untilEnd: true }))
      await produce(input, records(seen.push(value) + 10));
    expect(seen).toEqual([1, 2]);
  });

  test('starts from a time, or from the latest', async () => {
    const input = await createTopic('in');
    const start = Date.now();
    await produce(
      input,
      [0, 1, 2].map((value) => ({ value, timestamp: start + value })),
    );
    expect(await values(input, { startFrom: start + 1 })).toEqual([1, 2]);
    expect(await values(input, { startFrom: new Date(start + 2) })).toEqual([2]);
    expect(await values(input, { startFrom: start + 3 })).toEqual([]);
    expect(await values(input, { startFrom: 'latest' })).toEqual([]);

    const latest = readCommitted(input, { kafka, startFrom: 'latest' });
    let first;
    void latest.next().then(({ value }) => (first = value));
    await waitFor('a new record to be read', () => produce(input, records('new')).then(() => first));
    expect(first.value).toBe('new');
    await latest.return();
  });

  test('ends when it is left or its signal aborts, also while it waits', async () => {
    const input = await createTopic('in');
    await produce(input, records(1));
    const controller = new AbortController();
    const [left, aborted] = [undefined, controller.signal].map((signal) => readCommitted(input, { kafka, signal }));
    expect(await Promise.all([left.next(), aborted.next()])).toMatchObject([{ done: false }, { done: false }]);
    const waiting = [left.next(), aborted.next()];
    controller.abort();
    expect(await Promise.all([left.return(), ...waiting])).toEqual([DONE, DONE, DONE]);
    expect(await values(input, { signal: controller.signal })).toEqual([]);
  });

  test('ends on its signal while a serde keeps it waiting', async () => {
    const input = await createTopic('in');
    await produce(input, records(1));
    const controller = new AbortController();
    const prepare = () => new Promise<void>(() => controller.abort());
    expect(await all(topic(input.name, { value: { ...json(), prepare } }), { signal: controller.signal })).toEqual([]);
  }, 30_000);

  test('names a missing topic and an undecodable record', async () => {
    const missing = topic(uniqueName('missing'), { value: json() });
    await expect(all(missing)).rejects.toThrow(`Topic '${missing.name}' does not exist.`);
    const input = await createTopic('in');
    await produce(input, records(1, Buffer.from('plain text')));
    await expect(all(input)).rejects.toThrow(new RegExp(`topic '${input.name}' partition 0 offset 1: .*JSON`));
  });
});
