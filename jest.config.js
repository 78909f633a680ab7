const shared = {
  // A global is many times slower to reach in jest's sandbox, and the engine's inner loops use these.
  sandboxInjectedGlobals: ['Math', 'Infinity'],
  roots: ['<rootDir>/test'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', transform: { useDefineForClassFields: false } } }] },
  moduleNameMapper: {
    '^tidemark$': '<rootDir>/src/index.ts',
    '^tidemark/redis$': '<rootDir>/src/connectors/redis/index.ts',
    '^tidemark/(\\w+)$': '<rootDir>/src/$1/index.ts',
  },
};

module.exports = {
  // Integration tests share one broker and start worker processes of their own.
  maxWorkers: 2,
  // Each test file leaves its modules behind, and a large heap slows the next one down.
  workerIdleMemoryLimit: '400MB',
  testSequencer: '<rootDir>/test/support/jest/sequencer.js',
  projects: [
    {
      ...shared,
      displayName: 'unit',
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: ['<rootDir>/test/integration/', '<rootDir>/test/types/'],
      setupFilesAfterEnv: ['<rootDir>/test/support/jest/unit-setup.ts'],
    },
    {
      ...shared,
      displayName: 'integration',
      testMatch: ['<rootDir>/test/integration/**/*.test.ts'],
      // Jest runs these two only if it is going to run a test of this project.
      globalSetup: '<rootDir>/test/support/jest/integration-setup.ts',
      globalTeardown: '<rootDir>/test/support/jest/integration-teardown.ts',
      setupFilesAfterEnv: ['<rootDir>/test/support/jest/integration-timeout.ts'],
    },
  ],
};
