import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { projectRoot } from '../../support/cli';
import { tempFolder } from '../../support/temp-folder';

const uses = (path) => `import { value as used } from '${path}'; export const value = () => used;`;
const usesType = (path) => `import type { Shape as Used } from '${path}'; export type Shape = Used[];`;
const leaf = 'export const value = 1; export type Shape = string;';

function check(sources) {
  const cwd = tempFolder({
    'package.json': JSON.stringify({ dependencies: { kafkajs: '1' }, devDependencies: { jest: '1' } }),
    'node_modules/kafkajs/index.js': '',
    'node_modules/jest/index.js': '',
    ...Object.fromEntries(Object.entries<string>(sources).map(([name, text]) => [`src/${name}`, text])),
  });
  const depcruise = join(projectRoot, 'node_modules/.bin/depcruise');
  const config = join(projectRoot, '.dependency-cruiser.js');
  const env = { ...process.env, FORCE_COLOR: undefined, NO_COLOR: '1' };
  return spawnSync(depcruise, ['src', '--config', config], { cwd, env, encoding: 'utf8' });
}

test('imports that point down, and cycles of types alone, pass', () => {
  const { status, stdout } = check({
    'base/leaf.ts': leaf,
    'engine/a.ts': uses('../base/leaf'),
    'runtime/a.ts': uses('../engine/a'),
    'connectors/kafka/a.ts': uses('kafkajs'),
    'entry/a.ts': uses('../connectors/kafka/a'),
    'index.ts': uses('./entry/a'),
    'cli/a.ts': uses('../index'),
    'api/a.ts': uses('./b'),
    'api/b.ts': usesType('./a'),
  });
  expect(stdout).toContain('no dependency violations found');
  expect(status).toBe(0);
});

test('each kind of wrong import fails the check', () => {
  const { status, stdout } = check({
    'runtime/leaf.ts': leaf,
    'base/basics/clock.ts': leaf,
    'connectors/leaf.ts': leaf,
    'base/up.ts': uses('../runtime/leaf'),
    'api/up-by-type.ts': usesType('../runtime/leaf'),
    'runtime/adapter.ts': uses('../connectors/leaf'),
    'engine/io.ts': uses('node:fs/promises'),
    'engine/timed.ts': uses('../base/basics/clock'),
    'testing/client.ts': uses('kafkajs'),
    'cli/client.ts': uses('kafkajs'),
    'engine/a.ts': uses('./b'),
    'engine/b.ts': uses('./a'),
    'misc/a.ts': uses('../runtime/leaf'),
    'base/dev.ts': uses('jest'),
  });
  expect(Array.from(stdout.matchAll(/error (\S+: \S+)/g), (match) => match[1]).sort()).toEqual([
    'folder-in-no-layer: src/misc/a.ts',
    'import-direction: src/api/up-by-type.ts',
    'import-direction: src/base/up.ts',
    'import-direction: src/runtime/adapter.ts',
    'kafkajs-out-of-place: src/cli/client.ts',
    'kafkajs-out-of-place: src/testing/client.ts',
    'no-io-or-clock-in-engine: src/engine/io.ts',
    'no-io-or-clock-in-engine: src/engine/timed.ts',
    'not-installed-for-users: src/base/dev.ts',
    'run-time-cycle: src/engine/a.ts',
  ]);
  expect(status).not.toBe(0);
});
