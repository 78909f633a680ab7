import { statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { register as registerRequireHook } from 'tsx/cjs/api';
import { Topology, graphOf } from '../../api/topology';
import { TidemarkError } from '../../base/basics/errors';
import type { Graph } from '../../engine/plan/graph';
import { describeLoadError } from './describe-load-error';
import { shareLibrary } from './share-library';

const EXTENSIONS = ['.ts', '.mts', '.cts', '.tsx', '.js', '.mjs', '.cjs', '.sql'];

export interface LoadedApp {
  /** The file's default export. */
  readonly app: Topology;
  readonly graph: Graph;
  /** The file's export named `kafka`, which has such settings as TLS and SASL. */
  readonly kafka: object;
}

export function isAppFile(name: string): boolean {
  return EXTENSIONS.includes(extname(name).toLowerCase());
}

/** Loads a TypeScript, ES module or CommonJS file, or a script of SQL. */
export async function loadApp(file: string): Promise<LoadedApp> {
  const path = resolve(file);
  checkIsSourceFile(path);
  if (/\.sql$/i.test(path)) return (await import('./load-script.js')).loadScript(file);
  // Imported, not required: the CommonJS build of this module looks for its hooks at a wrong path.
  const { register: registerImportHook } = await import('tsx/esm/api');
  registerRequireHook();
  registerImportHook();
  shareLibrary();

  let exported: unknown;
  try {
    exported = await import(pathToFileURL(path).href);
  } catch (error) {
    throw new TidemarkError(`Could not load ${file}: ${describeLoadError(error, path)}`, { cause: error });
  }
  let kafka: unknown;
  // Each crossing between the two module systems wraps the export in another `default`.
  for (let depth = 0; depth < 3; depth++) {
    const members = exported as { default?: unknown; kafka?: unknown } | null | undefined;
    kafka ??= members?.kafka;
    exported = members?.default;
    if (exported instanceof Topology)
      return { app: exported, graph: graphOf(exported, file), kafka: checkKafkaExport(kafka ?? {}, file) };
  }
  throw new TidemarkError(
    `${file} has no Topology as its default export. End it with "export default app", ` +
      'or in CommonJS with "module.exports = app", where app is a new Topology(name).',
  );
}

/** Checks that the export `kafka` is an object. The error does not show the value, which may hold a password. */
function checkKafkaExport(kafka: unknown, file: string): object {
  if (Object.prototype.toString.call(kafka) === '[object Object]') return kafka as object;
  throw new TidemarkError(`The export 'kafka' of ${file} must be an object of settings, such as { ssl, sasl }.`);
}

function checkIsSourceFile(path: string): void {
  let isFile: boolean;
  try {
    isFile = statSync(path).isFile();
  } catch (error) {
    throw new TidemarkError(`The app file ${path} does not exist or cannot be read. Check the path.`, { cause: error });
  }
  if (!isFile || !isAppFile(path)) {
    throw new TidemarkError(
      `${path} is not a TypeScript or JavaScript file, nor one that ends in .sql. Name the file that has the job.`,
    );
  }
}
