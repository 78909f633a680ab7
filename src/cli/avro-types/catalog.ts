import { TidemarkError, messageOf } from '../../base/basics/errors';
import { parseSchema } from '../../base/serde/avro/parse-schema';
import { type SchemaNode, writerSchemaOf } from '../../base/serde/avro/schema-tree';
import type { Properties } from '../../base/serde/values/objects';
import { stringifyExactJson } from './exact-json';
import type { SchemaFile } from './schema-files';
import { type Definitions, type WholeSchema, definitionsIn, wholeSchema } from './shared-types';

/** A record, enum or fixed that one of the schema files defines. */
export interface NamedType {
  readonly node: SchemaNode;
  /** The type's JSON definition, which has the `doc` strings. */
  readonly json: Properties;
}

/** The top-level schema of one file. */
export interface Root {
  readonly path: string;
  readonly node: SchemaNode;
  readonly json: unknown;
  /** The whole schema, fit for `avro()`. */
  readonly text: string;
}

/** All the types of a set of Avro schema files. */
export interface Catalog {
  /** The named types, by full name. */
  readonly named: ReadonlyMap<string, NamedType>;
  /** Each file's top-level schema. */
  readonly roots: readonly Root[];
}

export function fullNameOf(node: SchemaNode): string | undefined {
  return 'name' in node ? node.name : undefined;
}

/** Parses the files with the serde's own parser, so that the generated types and the serde cannot disagree. */
export function buildCatalog(files: readonly SchemaFile[]): Catalog {
  const own = new Map(files.map((file) => [file.path, definitionsIn(file)]));
  const all: Definitions = new Map([...own.values()].reverse().flatMap((definitions) => [...definitions]));
  const roots = files
    .map((file) => wholeSchema(file, all))
    // Files that borrow the fewest types go first, so that a shared type's error is reported in its own file.
    .sort((a, b) => a.borrowed.size - b.borrowed.size)
    .map(parseRoot);

  const named = new Map<string, NamedType & { path: string }>();
  for (const { path, node: root } of roots) {
    for (const node of innermostFirst(root, new Set())) {
      const name = fullNameOf(node);
      const definition = name === undefined ? undefined : own.get(path)!.get(name);
      if (name === undefined || definition === undefined) continue;
      const earlier = named.get(name);
      if (earlier === undefined) named.set(name, { node, json: definition.json, path });
      else if (JSON.stringify(writerSchemaOf(earlier.node)) !== JSON.stringify(writerSchemaOf(node))) {
        throw new TidemarkError(
          `${earlier.path} and ${path} define ${name} differently. Make them agree, rename one, or keep them in separate folders.`,
        );
      }
    }
  }
  return { named, roots };
}

function parseRoot({ path, json, borrowed }: WholeSchema): Root {
  const text = stringifyExactJson(json);
  try {
    // With the space, a file that holds only `null` or `1` is not taken for a type's name.
    return { path, json, text, node: parseSchema(` ${text}`) };
  } catch (cause) {
    const lenders = [...new Set([...borrowed.values()].map((definition) => definition.path))];
    const place = lenders.length === 0 ? path : `${path} (with types from ${lenders.join(', ')})`;
    const message = messageOf(cause);
    const advice = message.includes('undefined type name')
      ? ' Check its spelling and namespace, and define it before its first use or in another file of the folder.'
      : '';
    throw new TidemarkError(`${place}: ${message}${advice}`, { cause });
  }
}

function innermostFirst(node: SchemaNode, seen: Set<SchemaNode>): SchemaNode[] {
  if (seen.has(node)) return [];
  seen.add(node);
  return [...innerNodes(node).flatMap((inner) => innermostFirst(inner, seen)), node];
}

function innerNodes(node: SchemaNode): readonly SchemaNode[] {
  if (node.type === 'record') return node.fields.map((field) => field.node);
  if (node.type === 'union') return node.branches;
  if (node.type === 'array') return [node.items];
  return node.type === 'map' ? [node.values] : [];
}
