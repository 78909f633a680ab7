/** The layers of src/, lowest first. A folder may import its own layer and those before it, types included. */
const LAYERS = [
  ['base'],
  ['engine'],
  ['api'],
  ['runtime'],
  ['connectors', 'monitoring'],
  ['entry', 'index.ts'],
  ['testing', 'sql'],
  ['cli'],
];

/** The only places that may import each client library. */
const LIBRARIES = {
  kafkajs: ['connectors/kafka', 'entry', 'index.ts'],
  ioredis: ['connectors/redis'],
  lmdb: ['connectors/disk'],
  testcontainers: ['testing'],
};

const ERASED = ['type-only', 'type-import', 'pre-compilation-only'];
const inside = (parts) => `^src/(${parts.join('|').replaceAll('.', '\\.')})(/|$)`;

const rules = [
  ...LAYERS.map((layer, index) => ({
    name: 'import-direction',
    from: { path: inside(layer) },
    to: { dependencyTypes: ['local'], pathNot: inside(LAYERS.slice(0, index + 1).flat()) },
  })),
  { name: 'folder-in-no-layer', from: { path: '^src/', pathNot: inside(LAYERS.flat()) }, to: {} },
  {
    name: 'no-io-or-clock-in-engine',
    from: { path: inside(['engine']) },
    to: {
      path: '^(fs|net|tls|https?|timers|child_process|worker_threads)(/|$)|basics/clock',
      dependencyTypesNot: ERASED,
    },
  },
  ...Object.entries(LIBRARIES).map(([library, parts]) => ({
    name: `${library}-out-of-place`,
    from: { path: '^src/', pathNot: inside(parts) },
    to: { path: `node_modules/${library}/` },
  })),
  {
    name: 'run-time-cycle',
    from: { path: '^src/' },
    to: { circular: true, viaOnly: { dependencyTypesNot: ERASED } },
  },
  {
    name: 'not-installed-for-users',
    from: { path: '^src/' },
    to: { dependencyTypes: ['npm-dev', 'npm-no-pkg', 'npm-unknown', 'unknown'], dependencyTypesNot: ['npm-peer'] },
  },
];

module.exports = {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: 'specify',
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'default'] },
  },
};
