// Brings dist/ up to date, installing dependencies first if need be. Writes nothing to standard output.
// With --no-check it skips the type checker and builds whatever compiles, as tests and `npm start` want.
const { spawnSync } = require('node:child_process');
const { chmodSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { ensureInstalled, root } = require('./ensure-installed');

const dist = join(root, 'dist');
const check = !process.argv.includes('--no-check');

function removeOutputOfDeletedSources() {
  for (const file of readdirSync(dist, { recursive: true })) {
    const source = file.replace(/\.(js|js\.map|d\.ts)$/, '.ts');
    if (source !== file && !existsSync(join(root, 'src', source))) rmSync(join(dist, file), { force: true });
  }
}

/** Browsers run the page's files as they are. An unchanged one is left alone, since a worker may be reading it. */
function copyDashboardPage() {
  const [from, to] = [join(root, 'src'), dist].map((folder) => join(folder, 'monitoring/dashboard/page'));
  const files = readdirSync(from).filter((file) => file !== 'tsconfig.json');
  mkdirSync(to, { recursive: true });
  for (const file of readdirSync(to)) if (!files.includes(file)) rmSync(join(to, file), { force: true });
  for (const file of files) {
    const [bytes, target] = [readFileSync(join(from, file)), join(to, file)];
    if (!existsSync(target) || !bytes.equals(readFileSync(target))) writeFileSync(target, bytes);
  }
}

ensureInstalled();
const tsc = join(root, 'node_modules/typescript/bin/tsc');
const args = [tsc, '--incremental', '--tsBuildInfoFile', 'dist/.tsbuildinfo', ...(check ? [] : ['--noCheck'])];
const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: ['ignore', 2, 2] });
const emittedWithErrors = status === 1 || status === 2;
if (status !== 0 && (check || !emittedWithErrors)) process.exit(status ?? 1);
removeOutputOfDeletedSources();
copyDashboardPage();
chmodSync(join(root, require('../package.json').bin.tidemark), 0o755);
