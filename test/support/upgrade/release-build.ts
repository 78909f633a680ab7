import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cache } from '../servers/kafka-jars';

export const root = join(__dirname, '../../..');
const run = promisify(execFile);
const lockOf = (project: string) => readFileSync(join(project, 'package-lock.json'), 'utf8');

/** Why the commit cannot be built from this clone, if it cannot. */
export function whyNoBuildOf(commit: string): string | undefined {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0) return undefined;
  return `git finds no commit ${commit} in ${root} (use a full clone, or run \`git fetch --unshallow\`)`;
}

/** The folder of the package as it was at a commit, built once and then cached. */
export async function buildOf(commit: string): Promise<string> {
  // A build may link to this clone's packages, so it lasts only as long as they do.
  const modules = realpathSync(join(root, 'node_modules'));
  const digest = createHash('sha256').update(modules).update(lockOf(root)).digest('hex');
  const built = join(cache, `build-${commit}-${digest.slice(0, 12)}`);
  if (existsSync(built)) return built;

  await mkdir(cache, { recursive: true });
  const scratch = await mkdtemp(join(cache, 'building-'));
  try {
    await run('git', ['archive', `--output=${join(scratch, 'source.tar')}`, commit], { cwd: root });
    await run('tar', ['-xf', 'source.tar'], { cwd: scratch });
    await rm(join(scratch, 'source.tar'));
    // Without the link, the commit's build script installs its own.
    if (canShareModules(scratch)) await symlink(modules, join(scratch, 'node_modules'));
    await run(process.execPath, ['scripts/build.js', '--no-check'], { cwd: scratch });
    // The rename is atomic, so the cache never holds half a build.
    await rename(scratch, built);
  } catch (error) {
    const anotherProcessWasFirst = existsSync(built);
    if (!anotherProcessWasFirst)
      throw new Error(`Could not build commit ${commit}: ${error.message}`, { cause: error });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return built;
}

/** Whether each package that the other commit locks is locked here too, at the same version. */
function canShareModules(folder: string): boolean {
  const [ours, theirs] = [root, folder].map((project) => JSON.parse(lockOf(project)).packages);
  return Object.keys(theirs).every((path) => path === '' || ours[path]?.version === theirs[path].version);
}
