import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { TidemarkError } from 'tidemark';
import { checksum } from '../../../src/base/basics/checksum';
import { type StoredRecord, isGap, resume, storedRecords } from './stored-job';

const RUNS = Number(process.env.FUZZ_RUNS ?? 30);
let records: StoredRecord[];
let truth: string[];

beforeAll(async () => {
  records = await storedRecords();
  truth = await resume(records);
});

const inTable = (name: string) => (record: StoredRecord) =>
  record.value !== null && record.key?.includes(name) && record.key[1] === 0;
const inTopic = (part: string) => (record: StoredRecord) => record.topic.includes(part) && !isGap(record);
const KINDS: [string, (record: StoredRecord) => boolean][] = [
  ['checkpoints', inTable('checkpoint')],
  ['join segments', (record) => inTable('\x04left')(record) || inTable('\x05right')(record)],
  ['join formats and flags', (record) => inTable('-formats')(record) || inTable('-matched')(record)],
  ['panes', inTable('panes')],
  ['window contents', inTable('contents')],
  ['timers, lists and values', (record) => ['timers', 'waiting', ':text'].some((name) => inTable(name)(record))],
  ['pieces', (record) => inTopic('changelog')(record) && record.key[1] > 0],
  ['tombstones', (record) => inTopic('changelog')(record) && record.value === null],
  ['shuffle frames', inTopic('shuffle')],
  ['progress records', inTopic('progress')],
  ['the manifest', inTopic('manifest')],
];

const nat = (max?: number) => fc.noBias(fc.nat(max));
const HUGE = [Buffer.from('ffffffffffffff0f', 'hex'), Buffer.from('dd7fffffff', 'hex')];
const mutation = fc.record({
  which: nat(),
  part: fc.constantFrom('key', 'value', 'value', 'value'),
  how: fc.constantFrom('flip', 'flip', 'set', 'set', 'insert', 'remove', 'cut', 'huge length', 'null'),
  position: nat(),
  byte: nat(255),
});

function mutated(bytes: Buffer | null, { how, position, byte }): Buffer | null {
  if (bytes === null) return Buffer.from([byte]);
  const at = position % bytes.length;
  const splice = (count: number, put: ArrayLike<number>) =>
    Buffer.concat([bytes.subarray(0, at), Uint8Array.from(put), bytes.subarray(at + count)]);
  if (how === 'flip') return splice(1, [bytes[at] ^ (1 << (byte % 8))]);
  if (how === 'set') return splice(1, [byte === bytes[at] ? ~byte : byte]);
  if (how === 'insert') return splice(0, [byte]);
  if (how === 'remove') return splice(1, []);
  if (how === 'cut') return splice(bytes.length, []);
  return how === 'null' ? null : splice(1, HUGE[byte % 2]);
}

/** Damages one record of a kind in each run, and hands over the job's rows or its error. */
async function fuzz(isOfKind, judge: (outcome: string[] | Error, topic: string) => void, mend = (record) => record) {
  const targets = records.filter(isOfKind);
  expect(targets).not.toEqual([]);
  const property = fc.asyncProperty(mutation, async (change) => {
    const target = targets[change.which % targets.length];
    const damaged = { ...target, [change.part]: mutated(target[change.part], change) };
    fc.pre(!isGap(damaged));
    const copy = records.map((record) => (record === target ? mend(damaged) : record));
    const before = process.memoryUsage.rss();
    judge(await resume(copy).catch((error) => error), target.topic);
    expect(process.memoryUsage.rss() - before).toBeLessThan(256 << 20);
  });
  await fc.assert(property, { seed: 5, numRuns: RUNS, endOnFailure: true });
}

test('an undamaged copy of the internal topics carries the state and the rows on their way', async () => {
  const fromNothing = await resume([]);
  expect(truth.length).toBeGreaterThan(6);
  expect(truth.length).toBeLessThan(fromNothing.length);
  expect(fromNothing).toEqual(expect.arrayContaining(truth));
});

test.each(KINDS)('damage to %s stops the job and names the topic, or changes no row', async (_, isOfKind) => {
  let stops = 0;
  await fuzz(isOfKind, (outcome, topic) => {
    if (Array.isArray(outcome)) return expect(outcome).toEqual(truth);
    stops++;
    expect(outcome).toBeInstanceOf(TidemarkError);
    expect(outcome.message).toContain(`'${topic}'`);
  });
  expect(stops).toBeGreaterThan(0);
});

function resealed(record: StoredRecord): StoredRecord {
  const { topic, key, value } = record;
  if (value === null) return record;
  const content = value.subarray(0, -4);
  const sum = Buffer.alloc(4);
  sum.writeUInt32BE(crc32c(Buffer.concat(key && !topic.includes('shuffle') ? [key, content] : [content])));
  return { ...record, value: Buffer.concat([content, sum]) };
}

// Such bytes can be another valid state, so no reader can promise the right rows.
test.each(KINDS.filter(([name]) => !['tombstones', 'the manifest'].includes(name)))(
  'damage to %s under a checksum that matches it ends, and any error is explained',
  async (_, isOfKind) => {
    let pastChecksum = 0;
    const judge = (outcome) => {
      if (!Array.isArray(outcome) && !(outcome instanceof TidemarkError)) throw outcome;
      if (!outcome['message']?.includes('checksum')) pastChecksum++;
    };
    await fuzz(isOfKind, judge, resealed);
    expect(pastChecksum).toBeGreaterThan(RUNS / 2);
  },
);

test.each([
  [
    'an entry',
    inTable('panes'),
    /'job-changelog-3' partition 0 is damaged: the record at offset \d+ fails its checksum/,
  ],
  ['the manifest', inTopic('manifest'), /'job-manifest' holds something other/],
])('a tombstone that something else wrote for %s is refused', async (_, isOfKind, message) => {
  await expect(resume([...records, { ...records.findLast(isOfKind), value: null }])).rejects.toThrow(message);
});

test('a damaged progress record is cured by the tombstone that the error asks for', async () => {
  const last = records.findLast(inTopic('progress'));
  const damaged = [...records, { ...last, value: Buffer.from('hello') }];
  await expect(resume(damaged)).rejects.toThrow(new RegExp(`key '${last.key}'.*Write a tombstone`));
  expect(await resume([...damaged, { ...last, value: null }])).toEqual(truth);
});

test('the checksum is CRC-32C at any length, and may be taken in parts', () => {
  expect(checksum(Buffer.from('123456789')) >>> 0).toBe(0xe3069283);
  const property = fc.property(fc.uint8Array({ maxLength: 300, size: 'max' }), nat(), (bytes, position) => {
    const cut = position % (bytes.length + 1);
    expect(checksum(bytes, cut, bytes.length, checksum(bytes, 0, cut)) >>> 0).toBe(crc32c(bytes));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each(['generation', 'inputs', 'position'])(
  'a checkpoint with a true checksum and no %s is refused',
  async (field) => {
    const last = records.findLast(inTable('checkpoint'));
    const value = Buffer.from(last.value);
    value[value.indexOf(field)]++;
    await expect(resume([...records, resealed({ ...last, value })])).rejects.toThrow(
      /'job-changelog-3' partition 0 is damaged: the checkpoint lacks/,
    );
  },
);
