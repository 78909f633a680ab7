import { Evictors, Triggers, Windows } from 'tidemark';
import { byKey, outTopic, pairOfIds, startJob } from '../../support/runs/operator-harness';

test('window options give a new builder, and leave the first as it was', async () => {
  const job = startJob((rows) => {
    const plain = rows.keyBy(byKey).window(Windows.tumbling(10));
    const early = plain.trigger(Triggers.count(1));
    plain.evictor(Evictors.count(1));
    plain.allowedLateness(100);
    return early.count('early', (n) => 'early ' + n).union(plain.count('plain', (n) => 'plain ' + n));
  });
  await job.left('a@1 a@2 b@10 a@3');
  expect(job.rows().sort()).toEqual(['early 1', 'early 1', 'early 2', 'plain 2']);
});

test('join options do too', async () => {
  const job = startJob((left, right) => {
    const [lefts, rights] = [left.keyBy(byKey), right.keyBy(byKey)];
    const interval = lefts.intervalJoin(rights).between(0, 5);
    const temporal = lefts.temporalJoin(rights);
    interval.lowerBoundExclusive().fullOuter();
    interval.leftOuter();
    temporal.leftOuter();
    return interval.apply('interval', pairOfIds).union(temporal.apply('temporal', pairOfIds));
  });
  await job.left('a@1 b@1');
  await job.right('a@1');
  await job.finish();
  expect(job.rows()).toEqual(['a@1 a@1', 'a@1 a@1']);
});

test('a step whose stream is not used, and later changes to options, have no effect', async () => {
  const job = startJob((rows) => {
    const options = { value: (row) => row.id };
    rows.filter(() => false);
    rows.to(outTopic, options);
    options.value = () => 'changed';
  });
  await job.left('a');
  expect(job.rows()).toEqual(['a']);
});
