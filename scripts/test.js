// npm test: installs what is missing, and runs jest with the given arguments.
// Jest takes every word after a list of projects for one more, so package.json ends each list with --no-watchman.
const { spawnSync } = require('node:child_process');
const { join } = require('node:path');
const { ensureInstalled, root } = require('./ensure-installed');

ensureInstalled();
const jest = join(root, 'node_modules/jest/bin/jest.js');
// Each test file loads the source afresh, and V8 would spend much of a core on optimising code that is soon thrown away.
// Later versions of Node do not have this flag.
const optimiseLater = process.versions.node.startsWith('20.') ? ['--interrupt-budget=1000000'] : [];
const args = [...optimiseLater, '--single-threaded-gc', '--max-semi-space-size=32', jest, ...process.argv.slice(2)];
const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' });
process.exitCode = status ?? 1;
