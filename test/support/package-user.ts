import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ModuleKind, ScriptTarget, transpileModule } from 'typescript';
import { projectRoot } from './cli';
import { uniqueName } from './servers/kafka';
import { tempFolder } from './temp-folder';

export const manifest = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));

export const entryPoints = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => path.replace('.', manifest.name));

/** Without what `npm test`, jest or a git hook has added, which would lead back to this checkout. */
export const userEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(npm_(package|lifecycle|config_local_prefix)|NODE_PATH|KAFKA_|JEST_|GIT_(DIR|INDEX|WORK))/.test(name),
  ),
);

/** Resolves with standard output, and rejects with both outputs. */
export function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) =>
    execFile(program, args, { cwd, env: userEnv }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    ),
  );
}

/** A new repository whose one commit is this working tree, with its uncommitted changes. */
export async function commitWorkingTree(): Promise<string> {
  const folder = tempFolder();
  const files = await run(projectRoot, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0'))
    if (file && existsSync(join(projectRoot, file))) cpSync(join(projectRoot, file), join(folder, file));
  const identity = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((s) => ['-c', s]);
  await run(folder, 'git', 'init');
  await run(folder, 'git', 'add', '.');
  await run(folder, 'git', ...identity, 'commit', '--quiet', '--no-verify', '--message=Working tree');
  return folder;
}

/**
 * Copies the main job into `folder`, as TypeScript and as both kinds of JavaScript.
 * Returns what it has put after the names of the job and its topics.
 */
export function addMainJob(folder: string): string {
  const suffix = uniqueName('');
  cpSync(join(projectRoot, 'schemas'), join(folder, 'schemas'), { recursive: true });
  for (const name of ['app', 'sample', 'run-sample']) {
    const source = readFileSync(join(projectRoot, `examples/order-attribution/${name}.ts`), 'utf8')
      .replaceAll('../../schemas', './schemas')
      .replace(/(?<=(?:topic|Topology)\('[\w-]+)'/g, `${suffix}'`)
      .replace(/\b(orders|pv): (?=sample)/g, `'$1${suffix}': `);
    const compile = (module: ModuleKind, extension: string) =>
      transpileModule(source, { compilerOptions: { module, target: ScriptTarget.ES2022 } })
        .outputText.replace(/(?<=['"]\.\/(?:app|sample))(?=['"])/g, extension)
        .replaceAll('__dirname', "'.'");
    writeFileSync(join(folder, `${name}.ts`), source);
    writeFileSync(join(folder, `${name}.mjs`), compile(ModuleKind.ES2022, '.mjs'));
    writeFileSync(join(folder, `${name}.cjs`), compile(ModuleKind.CommonJS, '.cjs'));
  }
  return suffix;
}
