import Module, { register } from 'node:module';
import { pathToFileURL } from 'node:url';

const OWN_NAME = /^tidemark(\/|$)/;

type ResolveFilename = (request: string, parent: unknown, ...rest: unknown[]) => string;

/**
 * Makes every `import` and `require` of Tidemark resolve as if this file had asked, which finds the running copy.
 * The app then needs no installed copy, and one that it has cannot give it a second set of classes.
 */
export function shareLibrary(): void {
  // Node 20 has no public hook for require().
  const loader = Module as unknown as { _resolveFilename: ResolveFilename };
  const resolveFilename = loader._resolveFilename.bind(loader);
  loader._resolveFilename = (request, parent, ...rest) =>
    resolveFilename(request, OWN_NAME.test(request) ? module : parent, ...rest);

  const parentURL = JSON.stringify(pathToFileURL(__filename).href);
  const importHook = `export const resolve = (specifier, context, next) =>
    next(specifier, ${String(OWN_NAME)}.test(specifier) ? { ...context, parentURL: ${parentURL} } : context);`;
  register(`data:text/javascript,${encodeURIComponent(importHook)}`);
}
