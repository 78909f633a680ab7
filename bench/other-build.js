// Builds another commit in a temporary folder, so that it can be measured beside the working tree.
const { execFileSync } = require('node:child_process');
const { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const root = join(__dirname, '..');
const git = (...args) => execFileSync('git', args, { cwd: root, encoding: 'utf8', stdio: 'pipe' }).trim();
const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

function commitOf(ref) {
  try {
    return git('rev-parse', '--short', '--verify', '--end-of-options', `${ref}^{commit}`);
  } catch (cause) {
    throw new Error(`--against: git finds no commit '${ref}' in ${root}. Give a branch, a tag or a hash.`, { cause });
  }
}

/** Whether each package that the other commit locks is locked here too, at the same version. */
function canShareModules(folder) {
  const [ours, theirs] = [root, folder].map((project) => readJson(project, 'package-lock.json').packages);
  return Object.entries(theirs).every(([path, { version }]) => path === '' || ours[path]?.version === version);
}

/**
 * Gives the commit's short hash, and a copy of this folder in which `require('tidemark')` is that commit's build.
 * So both builds run the same jobs under the same meter. It is all removed when the process exits.
 */
function buildOf(ref) {
  const commit = commitOf(ref);
  console.error(`building ${commit}`);
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-build-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const run = (command, ...args) => execFileSync(command, args, { cwd: folder, stdio: ['ignore', 2, 2] });
  git('archive', `--output=${join(folder, 'source.tar')}`, commit);
  run('tar', '-xf', 'source.tar');
  // Without the link, the commit's build script installs its own.
  if (canShareModules(folder)) symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  run(process.execPath, 'scripts/build.js', '--no-check');
  const scripts = join(folder, 'bench');
  cpSync(__dirname, scripts, { recursive: true });
  return { commit, scripts };
}

module.exports = { buildOf };
