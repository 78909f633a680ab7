import fc from 'fast-check';
import { Watermarks } from 'tidemark';
import { ByteWriter } from '../../../../../src/base/basics/byte-writer';
import { seal } from '../../../../../src/base/basics/checksum';
import { BatchWriter } from '../../../../../src/base/log/batch-writer';
import { StoredValue } from '../../../../../src/engine/state/stored-value';
import {
  FrameWriter,
  SHARED_SHUFFLE_VERSION,
  SHUFFLE_VERSION,
  openFrame,
  sealFrame,
} from '../../../../../src/engine/task/shuffles/shuffle-format';
import { taskSet } from '../../../../../src/engine/task/shuffles/task-set';
import { Lockstep } from '../../../../support/runs/lockstep';
import { events, job, out, range, stamped, write } from '../time/support';

const formats = ['one', 'two', 'three'].map((description) => ({ description }));
const resolve = (description: string) => formats.find((format) => format.description === description);
const heads = [7, taskSet([0, 9, 255])].map((sender) => ({ stageId: 300, sender, sequence: 2 ** 40 }));

function entriesOf(frame: Buffer) {
  const reader = openFrame(frame, 0, frame.length, resolve);
  const [value, entries] = [new StoredValue(), []];
  while (reader.next(value)) {
    const { watermark, timestamp } = reader;
    entries.push({ watermark, timestamp, format: value.format, text: frame.toString('utf8', value.start, value.end) });
  }
  return { reader, entries };
}

describe('a shuffle frame', () => {
  test('gives back its head, each entry with its watermark, and its idleness, and so does the rest of it', () => {
    const time = fc.oneof(fc.integer({ min: -9, max: 9 }), fc.maxSafeInteger(), fc.constantFrom(Infinity, -Infinity));
    const entry = fc.record({
      watermark: time,
      timestamp: time,
      format: fc.constantFrom(...formats),
      text: fc.string(),
    });
    const property = fc.property(
      fc.array(entry),
      fc.boolean(),
      fc.constantFrom(...heads),
      fc.nat(),
      (drawn, idle, head, cut) => {
        const rising = drawn.map(({ watermark }) => watermark).sort((a, b) => a - b || 0);
        const written = drawn.map((each, index) => ({ ...each, watermark: rising[index] }));
        const writer = new FrameWriter();
        for (const { watermark, timestamp, format, text } of written) {
          writer.addWatermark(watermark);
          writer.addEntry(timestamp, new StoredValue().set(format, Buffer.from(text), 0, Buffer.byteLength(text)));
        }
        if (idle) writer.addIdle([['events', 1, 2]]);
        const frame = sealFrame(head, writer.take());
        const { reader, entries } = entriesOf(frame);
        expect([reader.head, entries, reader.idleAt]).toEqual([head, written, idle ? [['events', 1, 2]] : undefined]);

        const done = cut % (written.length + 1);
        const begun = openFrame(frame, 0, frame.length, resolve);
        for (let count = 0; count < done; count++) begun.next(new StoredValue());
        if (cut % 2 === 0 && begun.next(new StoredValue())) begun.putBack();
        const rest = entriesOf(sealFrame(head, begun.takeRest()));
        expect([rest.entries, rest.reader.watermark, rest.reader.idleAt]).toEqual([
          written.slice(done),
          reader.watermark,
          reader.idleAt,
        ]);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('is read from the bytes of version 1', () => {
    const frame = Buffer.from('01020304' + '05036f6e65' + '03408f4000000000000161' + '04030162' + '292093de', 'hex');
    const { reader, entries } = entriesOf(frame);
    expect(reader.head).toEqual({ stageId: 2, sender: 3, sequence: 4 });
    expect(entries.map(({ timestamp, text }) => [timestamp, text])).toEqual([
      [1000, 'a'],
      [998, 'b'],
    ]);
  });

  test('has version 2 and a bitmap if tasks share it', () => {
    const frame = sealFrame({ stageId: 2, sender: taskSet([0, 3, 9]), sequence: 4 }, Buffer.alloc(0));
    expect(frame.subarray(0, -4).toString('hex')).toBe('0202' + '020902' + '04');
  });

  test('keeps in its rest the watermark that follows its last entry', () => {
    const writer = new FrameWriter();
    writer.addWatermark(5);
    writer.addEntry(7, new StoredValue().set(formats[0], Buffer.from('a'), 0, 1));
    writer.addWatermark(9);
    const frame = sealFrame(heads[1], writer.take());
    const rest = entriesOf(sealFrame(heads[1], openFrame(frame, 0, frame.length, resolve).takeRest()));
    expect(rest).toMatchObject({ entries: [{ watermark: 5, timestamp: 7, text: 'a' }], reader: { watermark: 9 } });
  });
});

describe('a shuffle topic', () => {
  const watermarks = stamped(Watermarks.monotonous());
  const app = job((app) =>
    app
      .source(events, { watermarks })
      .global('all')
      .process('observe', (event, ctx) => ctx.emit([event.ts, Math.max(ctx.currentWatermark, -2)])),
  );
  const place = { topic: 'job-shuffle-all', partition: 0 };
  const isReceiver = ({ inputs }) => inputs[0].spec.topic === place.topic;

  test('is read on from the middle of a frame after a restart, with the same watermarks', async () => {
    const rig = await new Lockstep(app, 1).start();
    write(rig, 'a', range(10));
    rig.isFrozen = isReceiver;
    await rig.settle();
    expect(rig.local.cluster.read({ ...place, offset: 0 }).batches.map(({ count }) => count)).toEqual([1]);
    rig.isFrozen = () => false;
    rig.stepsPerTurn = 3;
    for (let restarts = 0; restarts < 5; restarts++) await (await rig.start()).round();
    expect(rig.read(out)).toEqual(range(10).map((second) => [second * 1000, second ? second * 1000 - 1001 : -2]));
  });

  async function afterAppending(frame: number[]) {
    const rig = await new Lockstep(app, 1).start();
    write(rig, 'a', [1]);
    await rig.settle();
    const batch = new BatchWriter(1000);
    const sealed = new ByteWriter();
    sealed.bytes(Buffer.from(frame));
    seal(sealed);
    batch.add(0, null, 0, sealed.buffer, sealed.length);
    rig.local.cluster.append(place, batch.take());
    return rig.settle();
  }

  test.each([
    ['a lost frame', [SHUFFLE_VERSION, 1, 0, 5], /record number 5 where 1 was due.*records are lost/],
    ['a newer version', [SHARED_SHUFFLE_VERSION + 1, 1, 0, 1], /A shuffle record.*version 3/],
    ['an unknown item', [SHUFFLE_VERSION, 1, 0, 1, 99], /unknown tag 99/],
    ['a frame that is cut short', [SHUFFLE_VERSION, 1, 0, 1, 1, 0], /Reading the shuffle failed/],
  ])('stops the job at %s, and says where', async (_, frame, message) => {
    const error = await afterAppending(frame).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error).toMatchObject({ ...place, offset: 2 });
  });

  test('gets no markers while nothing changes', async () => {
    const rig = await new Lockstep(app, 2).start();
    write(rig, 'a', [1]);
    await rig.settle();
    const end = () => rig.local.cluster.read({ ...place, offset: 0 }).end;
    const before = end();
    await rig.advanceClock(60_000);
    expect(end()).toBe(before);
  });
});
