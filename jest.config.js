// The tests have three levels, and each includes the one before:
//   npm run test:unit      every file outside test/integration that no list below takes away
//   npm test               also SLOW, and test/integration
//   npm run test:thorough  also THOROUGH, and the rest of SAMPLED
const { existsSync } = require('node:fs');

/** They need no broker, but start processes, use the build or compute for several seconds. */
const SLOW = files([
  'conformance/sql/flink-sql',
  'simulation/simulation',
  'unit/base/log/batch-reader',
  'unit/cli/run',
  'unit/cli/types',
  'unit/connectors/disk/disk-directory',
  'unit/connectors/files/limits',
  'unit/connectors/files/run-files',
  'unit/connectors/kafka/opening',
  'unit/damage/avro',
  'unit/damage/files',
  'unit/damage/fuzz',
  'unit/damage/sql',
  'unit/engine/operators/joins/outer-interval-join',
  'unit/engine/operators/map-async',
  'unit/engine/operators/turns',
  'unit/examples/examples',
  'unit/formats/frozen',
  'unit/monitoring/dashboard/dashboard',
  'unit/properties/results',
  'unit/properties/sharing',
  'unit/runtime/local/endless',
  'unit/runtime/savepoint/refusals',
  'unit/runtime/worker/stall-watch',
  'unit/sql/command',
  'unit/sql/refusals',
]);

/** Large inputs, long faults, brokers of their own, packaging and the project's own tools. */
const THOROUGH = files([
  'integration/connectors/kafka/compression',
  'integration/connectors/kafka/kafka-log-cluster',
  'integration/connectors/kafka/kafka-log-quotas',
  'integration/connectors/kafka/kafka-log-security',
  'integration/connectors/redis/redis-state-faults',
  'integration/runtime/worker/changed-topics',
  'integration/runtime/worker/edits',
  'integration/runtime/worker/lost-topics',
  'integration/runtime/worker/own-broker',
  'integration/runtime/worker/security',
  'integration/runtime/worker/sizes',
  'integration/whole/attribution-load',
  'integration/whole/bench',
  'integration/whole/chaos',
  'integration/whole/local-kafka',
  'integration/whole/package',
  'integration/whole/upgrade',
  'simulation/planted-bugs',
  'unit/cli/types-match',
  'unit/docs/code',
  'unit/engine/operators/over/over-long-frames',
  'unit/engine/operators/windows/grid',
  'unit/engine/state/backends',
  'unit/engine/state/beyond-memory',
  'unit/engine/task/time/replay',
  'unit/runtime/savepoint/rescaling',
  'unit/tooling/import-direction',
]);

/** They run a sample of their cases at their own level, and the others at the thorough one: see test/support/thorough.ts. */
const SAMPLED = files([
  'conformance/conformance',
  'integration/connectors/redis/redis-sharing',
  'integration/runtime/worker/zombie',
  'simulation/simulation',
  'unit/damage/avro',
  'unit/damage/files',
  'unit/damage/kafka',
  'unit/damage/sql',
  'unit/properties/results',
  'unit/properties/sharing',
]);

function files(names) {
  const paths = names.map((name) => `test/${name}.test.ts`);
  const missing = paths.find((path) => !existsSync(`${__dirname}/${path}`));
  if (missing) throw new Error(`jest.config.js lists ${missing}, which does not exist. Correct or remove the entry.`);
  return paths.map((path) => `<rootDir>/${path}`);
}

const shared = {
  testEnvironment: '<rootDir>/test/support/jest/environment.js',
  // The inner loops use it, and it is the one global that the environment cannot make quick.
  sandboxInjectedGlobals: ['Infinity'],
  roots: ['<rootDir>/test'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', transform: { useDefineForClassFields: false } } }] },
  moduleNameMapper: {
    '^tidemark$': '<rootDir>/src/index.ts',
    '^tidemark/redis$': '<rootDir>/src/connectors/redis/index.ts',
    '^tidemark/(\\w+)$': '<rootDir>/src/$1/index.ts',
  },
};

const INTEGRATION = '<rootDir>/test/integration/';
const noBroker = { ...shared, setupFilesAfterEnv: ['<rootDir>/test/support/jest/unit-setup.ts'] };
// Jest runs a project's global set-up only if it is going to run one of its tests.
const withBuild = { ...noBroker, globalSetup: '<rootDir>/test/support/jest/build-setup.ts' };
const withBroker = {
  ...shared,
  globalSetup: '<rootDir>/test/support/jest/integration-setup.ts',
  globalTeardown: '<rootDir>/test/support/jest/integration-teardown.ts',
  setupFilesAfterEnv: ['<rootDir>/test/support/jest/integration-timeout.ts'],
};
const thorough = (needsBroker) => ({
  displayName: 'thorough',
  globals: { THOROUGH: true },
  testMatch: [...THOROUGH, ...SAMPLED].filter((path) => path.startsWith(INTEGRATION) === needsBroker),
});

module.exports = {
  // Integration tests share one broker and often wait, so a third worker keeps two cores busy.
  maxWorkers: 3,
  // Each test file leaves its modules behind, and a large heap slows the next one down.
  workerIdleMemoryLimit: '400MB',
  testSequencer: '<rootDir>/test/support/jest/sequencer.js',
  projects: [
    {
      ...noBroker,
      displayName: 'unit',
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: [INTEGRATION, ...SLOW, ...THOROUGH],
    },
    { ...withBuild, displayName: 'slow', testMatch: SLOW },
    {
      ...withBroker,
      displayName: 'integration',
      testMatch: [`${INTEGRATION}**/*.test.ts`],
      testPathIgnorePatterns: THOROUGH,
    },
    { ...noBroker, ...thorough(false) },
    { ...withBroker, ...thorough(true) },
  ],
};
