import { CatchUpCommitPolicy } from '../../../../src/runtime/worker/tasks/catch-up-commit-policy';

function paceOf(input, now = 10_000) {
  const stage = { incoming: [], outgoing: [] };
  return new CatchUpCommitPolicy({ scope: { stage, now }, inputs: [input] }, { stage: () => ({ lag: 0 }) });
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
  expect([paceOf(input).mayDefer(100), paceOf(input).mayDefer(1000)]).toEqual([mayWait, false]);
});
