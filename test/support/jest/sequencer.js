const { default: Sequencer } = require('@jest/test-sequencer');

// In a fresh clone jest starts with the largest files, and these are short but run long. One that mostly waits is
// followed by one that mostly computes, so that the two share the cores.
const FIRST = [
  'integration/runtime/worker/own-broker',
  'integration/runtime/worker/takeover',
  'simulation/simulation',
  'integration/whole/chaos',
  'conformance/conformance',
  'integration/connectors/kafka/kafka-log-cluster',
  'integration/whole/package',
  'integration/whole/attribution-load',
  'integration/cli/supervisor',
];

const rankOf = ({ path }) => {
  const rank = FIRST.findIndex((name) => path.endsWith(`/test/${name}.test.ts`));
  return rank < 0 ? FIRST.length : rank;
};

module.exports = class LongestFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
};
