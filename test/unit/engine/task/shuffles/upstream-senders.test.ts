import fc from 'fast-check';
import { taskSet, tasksIn } from '../../../../../src/engine/task/shuffles/task-set';
import { UpstreamSenders, withoutSharedSenders } from '../../../../../src/engine/task/shuffles/upstream-senders';

const STAGE = 1;
const senderOf = (senders: UpstreamSenders, tasks: number | number[], stageId = STAGE) =>
  senders.of({ stageId, sender: typeof tasks === 'number' ? tasks : taskSet(tasks), sequence: 0 });
const checkpointOf = (senders: UpstreamSenders) => ({ position: 0, watermark: 0, ...senders.checkpoint() });

test('a set of tasks is the same in any order, and gives them back', () => {
  expect([taskSet([9, 0, 3]), tasksIn('0902')]).toEqual(['0902', [0, 3, 9]]);
});

test('each task has the watermark of whoever named it last, however tasks regroup and the receiver restarts', () => {
  const frame = fc.record({
    from: fc.oneof(fc.nat(3), fc.subarray([0, 1, 2, 3], { minLength: 1 })),
    watermark: fc.nat(100),
    restart: fc.constantFrom('no', 'no', 'from a base', 'self-contained'),
  });
  const property = fc.property(fc.array(frame, { maxLength: 25, size: 'max' }), (frames) => {
    const expected = Array(4).fill(-Infinity);
    let senders = new UpstreamSenders(STAGE, 4, undefined);
    for (const { from, watermark, restart } of frames) {
      const sender = senderOf(senders, from);
      expect(sender.watermark).toBe(Math.min(...[from].flat().map((task) => expected[task])));
      sender.watermark = watermark;
      for (const task of [from].flat()) expected[task] = watermark;
      const checkpoint = checkpointOf(senders);
      const selfContained = withoutSharedSenders(checkpoint);
      expect(selfContained.senders.map(([each]) => each)).toEqual(expected);
      if (restart !== 'no')
        senders = new UpstreamSenders(STAGE, 4, restart === 'from a base' ? checkpoint : selfContained);
      expect(senders.lowestWatermark).toBe(Math.min(...expected));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a restored set expects its next frame or a fresh start, and no other', () => {
  const senders = new UpstreamSenders(STAGE, 2, undefined);
  senderOf(senders, [0, 1]).nextSequence = 5;
  const restored = senderOf(new UpstreamSenders(STAGE, 2, checkpointOf(senders)), [0, 1]);
  expect([0, 4, 5, 6].map((sequence) => restored.expects(sequence))).toEqual([true, false, true, false]);
});

test('the senders are idle only if all that speak for a task say so', () => {
  const senders = new UpstreamSenders(STAGE, 3, undefined);
  senderOf(senders, [0, 1]).idleAt = [['in', 0, 7]];
  expect(senders.idleAt).toBeUndefined();
  senderOf(senders, 2).idleAt = [['in', 2, 9]];
  expect(senders.idleAt).toEqual([
    ['in', 0, 7],
    ['in', 2, 9],
  ]);
  senderOf(senders, 1);
  expect(senders.idleAt).toBeUndefined();
});

test('a stage that fed the topic before an edit moves no watermark', () => {
  const senders = new UpstreamSenders(STAGE, 2, undefined);
  senderOf(senders, [0, 1]).watermark = 5;
  senderOf(senders, [0, 1], STAGE + 1).watermark = 99;
  expect(senders.lowestWatermark).toBe(5);
  expect(new UpstreamSenders(STAGE + 1, 2, checkpointOf(senders)).lowestWatermark).toBe(-Infinity);
});
