import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { TidemarkError, messageOf } from '../../base/basics/errors';
import { buildCatalog } from './catalog';
import { GENERATED_MARK, type RenderOptions, renderModule } from './render-module';
import { readSchemaFiles } from './schema-files';

export interface TypesOptions extends RenderOptions {
  readonly out?: string;
  readonly check?: boolean;
}

/** Does what `tidemark types` is asked, and returns what it prints. */
export function writeTypes(schemas: string, options: TypesOptions): string {
  const source = renderModule(buildCatalog(readSchemaFiles(schemas)), options);
  const out = options.out ?? join(statSync(schemas).isDirectory() ? schemas : dirname(schemas), 'types.ts');
  if (out === '-') {
    if (options.check) throw new TidemarkError('--check needs a file to compare with. Name it with --out.');
    return source;
  }
  const existing = readExisting(out);
  if (existing === source) return `${out} is current.\n`;
  if (existing?.trim() && !existing.includes(GENERATED_MARK)) {
    throw new TidemarkError(
      `${out} was not written by tidemark types, so it is left alone. Name another file with --out, or delete it.`,
    );
  }
  if (options.check) {
    const fault = existing === undefined ? 'does not exist' : 'is stale';
    throw new TidemarkError(`${out} ${fault}. Run the same command without --check.`);
  }
  try {
    mkdirSync(dirname(out), { recursive: true });
    writeFileSync(out, source);
  } catch (cause) {
    throw unusable(out, cause);
  }
  return `Wrote ${out}.\n`;
}

/** Reads the generated file, with no byte-order mark or Windows line ends, so that those do not make it stale. */
function readExisting(out: string): string | undefined {
  try {
    return existsSync(out) ? new TextDecoder().decode(readFileSync(out)).replaceAll('\r\n', '\n') : undefined;
  } catch (cause) {
    throw unusable(out, cause);
  }
}

function unusable(out: string, cause: unknown): TidemarkError {
  return new TidemarkError(`Cannot keep the types in ${out}: ${messageOf(cause)}. Name another file with --out.`, {
    cause,
  });
}
