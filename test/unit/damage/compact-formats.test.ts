import { join } from 'node:path';
import fc from 'fast-check';
import { checksum } from '../../../src/base/basics/checksum';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import { StoredValue } from '../../../src/engine/state/stored-value';
import { applyDelta } from '../../../src/engine/task/commits/checkpoint-delta';
import { openFrame } from '../../../src/engine/task/shuffles/shuffle-format';
import { UpstreamSenders } from '../../../src/engine/task/shuffles/upstream-senders';
import { crashedJob } from '../../fixtures/formats/v3/jobs';
import { carryOn, lib, recordsOf } from '../../support/format-fixtures';
import { StoredRun, readDump } from '../../support/runs/stored-run';
import { edited, edits, expectClear, fuzz, nat, oneOf } from './mutations';

const storedTopics = () => readDump(join(__dirname, '../../fixtures/formats/v3/crashed.json.gz')).topics;
const latestDeltas = (topics) =>
  new Map(
    recordsOf(topics, '-deltas')
      .filter(({ value }) => value)
      .map((record) => [`${record.key}`, record]),
  );
const lastFrames = (topics) =>
  topics.find(({ name }) => name.includes('-shuffle-')).logs.map(({ records }) => records.at(-1));

function sealed(content: Buffer, seed?: number) {
  const value = Buffer.concat([content, Buffer.alloc(4)]);
  value.writeInt32BE(checksum(content, 0, content.length, seed), content.length);
  return value;
}

test.each([
  ['a checkpoint delta', (topics) => [...latestDeltas(topics).values()], "'crashed-checkpoint-deltas'"],
  ['a shared frame', lastFrames, "'crashed-shuffle-count'"],
])('damage to %s stops the job and names the topic, or changes no row', async (_, targetsIn, topic) => {
  const truth = await carryOn(new StoredRun(crashedJob(lib), storedTopics()));
  let stops = 0;
  const property = fc.asyncProperty(nat(), edits, async (which, changes) => {
    const topics = storedTopics();
    const targets = targetsIn(topics);
    const target = targets[which % targets.length];
    target.value = edited(target.value, changes);
    const outcome = await carryOn(new StoredRun(crashedJob(lib), topics)).catch((error) => error);
    if (Array.isArray(outcome)) return expect(outcome).toEqual(truth);
    stops++;
    expectClear(outcome);
    expect(outcome.message).toContain(topic);
  });
  await fc.assert(property, { seed: 5, numRuns: 15, endOnFailure: true });
  expect(stops).toBeGreaterThan(0);
});

describe('under a checksum that matches the damage', () => {
  test('a checkpoint delta is applied, or clearly refused', async () => {
    const topics = storedTopics();
    const { records } = topics.find(({ name }) => name === 'crashed-changelog-2').logs[0];
    const base = records.findLast(({ key }) => parseRecordKey(key).table === 'checkpoint').value.subarray(1, -4);
    const content = latestDeltas(topics).get('2/0').value.subarray(0, -4);
    await fuzz(edits, 500, (changes) => applyDelta(base, sealed(edited(content, changes), checksum(base))));
  });

  test('a shared frame is read, or clearly refused', async () => {
    const frames = recordsOf(storedTopics(), '-shuffle-').filter(({ value }) => value[0] === 2);
    await fuzz(fc.tuple(oneOf(frames), edits), 1000, ([{ value }, changes]) => {
      const frame = sealed(edited(value.subarray(0, -4), changes));
      const reader = openFrame(frame, 0, frame.length, (description) => ({ description }));
      new UpstreamSenders(1, 4, undefined).of(reader.head);
      while (reader.next(new StoredValue()));
    });
  });
});
