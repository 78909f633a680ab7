import fc from 'fast-check';
import { packedFormat } from '../../../../../src/base/serde/values/value-codec';
import { ChangelogWriter } from '../../../../../src/engine/state/changelog/changelog-format';
import { ChangelogReader } from '../../../../../src/engine/state/changelog/changelog-reader';
import { JoinBuffer } from '../../../../../src/engine/state/joins/join-buffer';
import { MATCHED } from '../../../../../src/engine/state/joins/join-entry';
import { OperatorStore } from '../../../../../src/engine/state/operator-store';
import { RecordCodec } from '../../../../../src/engine/state/ownership/record-codec';
import { Turn } from '../../../../../src/engine/state/turn';

const SPAN = 50;

/** A buffer over a compacted changelog, with a limit so small that segments are split. */
class LoggedBuffer {
  changelog = new Map();
  decoded = 0;
  encoder = new RecordCodec({});
  format = { ...packedFormat, decode: (...range) => (this.decoded++, packedFormat.decode(...range)) };

  constructor() {
    this.restore();
  }

  restore() {
    const reader = new ChangelogReader();
    // Compaction keeps no order between segments.
    for (const [key, value] of [...this.changelog].reverse()) reader.add(Buffer.from(key, 'latin1'), value);
    const expiredUpTo = this.buffer?.expiredUpTo ?? -Infinity;
    this.store = new OperatorStore(1, 'join', { now: 0, turn: new Turn() }, { tables: reader.tables() });
    this.buffer = new JoinBuffer(this.store, 'left', {
      span: SPAN,
      resolve: () => this.format,
      input: 0,
      expiryAt: (watermark) => watermark,
      watermark: expiredUpTo,
      outer: false,
    });
    Array.from(this.store.restoreRows());
    this.writer = new ChangelogWriter(this.log, 2000, reader.pieceCounts);
  }

  log = (key, keyLength, value, valueLength) => {
    const id = key.toString('latin1', 0, keyLength);
    if (value === null) this.changelog.delete(id);
    else this.changelog.set(id, Buffer.from(value.subarray(0, valueLength)));
  };

  add(hash, time, value) {
    const stored = this.encoder.encode(value);
    stored.format = this.format;
    this.buffer.add(hash, time, 0, stored);
  }

  commit() {
    this.store.flush(this.writer);
  }

  probe(hash, from, to) {
    const count = this.buffer.probe(hash, from, to);
    return this.buffer.found.slice(0, count);
  }

  describe(id) {
    const { buffer } = this;
    return { value: buffer.read(id), time: buffer.timeOf(id), matched: !!(buffer.flagsOf(id) & MATCHED) };
  }

  get loggedBytes() {
    return [...this.changelog.values()].reduce((sum, value) => sum + value.length, 0);
  }
}

// These agree in their low bits, and so share chains at every size of the index.
const HASHES = [0, 1 << 20, 1 << 31, 7, -1];
const anyHash = fc.constantFrom(...HASHES);
const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({ do: fc.constant('add'), count: fc.constantFrom(1, 3, 40, 700), ahead: fc.nat(120) }),
  },
  { weight: 1, arbitrary: fc.record({ do: fc.constant('add'), count: fc.constant(1), ahead: fc.constant(1e12) }) },
  {
    weight: 4,
    arbitrary: fc.record({ do: fc.constant('probe'), hash: anyHash, ahead: fc.nat(150), mark: fc.boolean() }),
  },
  { weight: 2, arbitrary: fc.record({ do: fc.constant('expire'), by: fc.nat(150) }) },
  { weight: 3, arbitrary: fc.record({ do: fc.constant('commit'), restore: fc.boolean() }) },
);

test('a join buffer answers as a plain list does, and leaves nothing behind', () => {
  fc.assert(
    fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), (steps) => {
      const subject = new LoggedBuffer();
      const text = (entries) =>
        entries.map(({ value, time, matched }) => `${value}@${time}${matched ? '!' : ''}`).join();
      let model = [];
      let now = -200;
      let nextValue = 0;
      for (const step of steps) {
        if (step.do === 'add') {
          for (let index = 0; index < step.count; index++) {
            const value = nextValue++;
            const entry = { hash: HASHES[value % 5], time: now + 1 + step.ahead + ((value * 7) % 31), value };
            model.push(entry);
            subject.add(entry.hash, entry.time, value);
          }
        } else if (step.do === 'probe') {
          const [from, to] = [now + 1 + step.ahead, now + step.ahead + SPAN];
          const ids = subject.probe(step.hash, from, to);
          const matches = model.filter(({ hash, time }) => hash === step.hash && time >= from && time <= to);
          expect(text(ids.map((id) => subject.describe(id)))).toBe(text(matches.sort((a, b) => a.time - b.time)));
          if (!step.mark) continue;
          for (const id of ids) subject.buffer.markMatched(id);
          for (const entry of matches) entry.matched = true;
        } else if (step.do === 'expire') {
          subject.buffer.expiredUpTo = now += step.by;
          model = model.filter(({ time }) => time > now);
        } else {
          subject.commit();
          if (step.restore) subject.restore();
          for (const { hash, time } of model.filter((_, index) => index % 97 === 0)) {
            const same = model.filter((entry) => entry.hash === hash && entry.time === time);
            expect(text(subject.probe(hash, time, time).map((id) => subject.describe(id)))).toBe(text(same));
          }
          expect(subject.buffer.size).toBeGreaterThanOrEqual(model.length);
        }
      }
      subject.buffer.expiredUpTo = Infinity;
      subject.commit();
      expect([subject.buffer.size, subject.changelog.size]).toEqual([0, 0]);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('records dated far ahead do not keep their neighbours in memory or in the changelog', () => {
  const subject = new LoggedBuffer();
  for (let round = 0; round < 100; round++) {
    subject.add(1, 1e12, 'outlier');
    for (let index = 0; index < 200; index++) subject.add(index, round * 100, 'record');
    subject.buffer.expiredUpTo = round * 100 - 1;
    subject.commit();
  }
  expect(subject.buffer.size).toBeLessThan(1000);
  expect(subject.loggedBytes).toBeLessThan(1000 * 25);
  subject.restore();
  expect(subject.probe(1, 1e12, 1e12)).toHaveLength(100);
});

test('an index that grows after its oldest entries have gone still finds all the others', () => {
  const subject = new LoggedBuffer();
  for (let time = 0; time < 40; time++) subject.add(time % 3, time, time);
  subject.buffer.expiredUpTo = 39;
  subject.commit();
  const times = Array.from({ length: 1000 }, (_, index) => 40 + index);
  for (const time of times) subject.add(time % 3, time, time);
  expect(times.flatMap((time) => subject.probe(time % 3, time, time).map((id) => subject.buffer.read(id)))).toEqual(
    times,
  );
});

test('an index does not grow for dropped entries that follow a record dated far ahead', () => {
  const subject = new LoggedBuffer();
  subject.add(1, 1e12, 'outlier');
  subject.commit();
  for (let round = 0; round < 100; round++) {
    for (let index = 0; index < 20; index++) subject.add(index, round, 'record');
    subject.buffer.expiredUpTo = round;
    subject.commit();
  }
  expect(subject.buffer.residentBytes).toBeLessThan(5000);
  expect(subject.probe(1, 1e12, 1e12)).toHaveLength(1);
});

test('a match logs a few bytes of flags, and not its segment again', () => {
  const subject = new LoggedBuffer();
  for (let hash = 0; hash < 800; hash++) subject.add(hash, 0, 'record');
  subject.commit();
  const before = new Map(subject.changelog);
  subject.buffer.markMatched(subject.probe(5, 0, 0)[0]);
  subject.commit();
  const written = [...subject.changelog].filter(([key, value]) => before.get(key) !== value);
  expect(written).toHaveLength(1);
  expect(written[0][1].length).toBeLessThan(800 / 8 + 10);
});

test('a probe on a hot key visits little beyond its matches, and decodes only those', () => {
  const subject = new LoggedBuffer();
  for (let time = 0; time < 50_000; time++) subject.add(7, time, time);
  const { index } = subject.buffer;
  let visited = 0;
  index.times = new Proxy(index.times, { get: (times, slot) => (visited++, times[slot]) });
  const values = subject.probe(7, 20_020, 20_022).map((id) => subject.buffer.read(id));
  expect([values, subject.decoded]).toEqual([[20_020, 20_021, 20_022], 3]);
  expect(visited).toBeGreaterThan(0);
  expect(visited).toBeLessThan(10 * SPAN);
});
