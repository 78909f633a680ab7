import { CatchUpCommitPolicy } from '../../../../src/runtime/worker/commits/catch-up-commit-policy';

function mayDefer(input, sinceLastCommit) {
  const stage = { incoming: [], outgoing: [] };
  const policy = new CatchUpCommitPolicy(stage, { stage: () => ({ lag: 0 }) });
  return policy.mayDefer([{ scope: { now: 10_000 }, inputs: [input] }], sinceLastCommit);
}

const source = (lag) => ({ spec: { source: {} }, position: 5, bounds: { stable: 5 + lag } });
const shuffle = (sentAt) => ({ spec: {}, position: 5, bounds: { stable: 6 }, cursor: sentAt && { timestamp: sentAt } });

test.each([
  ['a source that is far behind', source(60_000), true],
  ['a source that is not', source(40_000), false],
  ['a shuffle whose next record was sent seconds ago', shuffle(8000), true],
  ['a shuffle whose next record is fresh', shuffle(9900), false],
  ['a shuffle with no next record', shuffle(undefined), false],
])('whether a commit may wait, for %s', (_, input, mayWait) => {
  expect([100, 1000, -60_000].map((since) => mayDefer(input, since))).toEqual([mayWait, false, false]);
});
