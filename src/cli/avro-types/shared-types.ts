// Resolves names between schema files. All else about a schema, its faults included, is left to the serde's parser.
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import type { Properties } from '../../base/serde/values/objects';
import type { SchemaFile } from './schema-files';

/** A record, enum or fixed, as its file has it. */
export interface Definition {
  readonly json: Properties;
  /** The namespace that encloses the definition. */
  readonly outer: string;
  readonly path: string;
}

/** Definitions by their types' full names. */
export type Definitions = Map<string, Definition>;

/** A file's schema, made self-contained by copying in the types that it uses from other files. */
export interface WholeSchema extends SchemaFile {
  /** The definitions that were copied in from other files. */
  readonly borrowed: Definitions;
}

const NAMED = /^(record|error|enum|fixed)$/;
const BUILT_IN = /^(null|boolean|int|long|float|double|string|bytes|fixed|enum|record|error|array|map)$/;

export function definitionsIn({ path, json }: SchemaFile): Definitions {
  const found: Definitions = new Map();
  const visit = (part: unknown, outer: string): unknown => {
    if (isObject(part) && part.name !== undefined && typeof part.name !== 'string') {
      throw new TidemarkError(`${path}: a type's name must be a string, but one is ${show(part.name)}.`);
    }
    const name = nameDefinedBy(part, outer);
    if (name !== undefined) {
      if (found.has(name)) {
        throw new TidemarkError(`${path} defines ${name} twice. The second time, give only its name.`);
      }
      found.set(name, { json: part as Properties, outer, path });
    }
    return mapInnerTypes(part, outer, visit);
  };
  visit(json, '');
  return found;
}

/** The file's schema, with each type from another file defined where it is first used. */
export function wholeSchema(file: SchemaFile, all: Definitions): WholeSchema {
  const own = definitionsIn(file);
  const defined = new Set<string>();
  const borrowed: Definitions = new Map();
  const visit = (part: unknown, outer: string, isCopy: boolean): unknown => {
    const used = nameUsedBy(part, outer);
    // A file that uses its own type before defining it is refused at run time, and so here.
    if (used !== undefined && !defined.has(used) && (isCopy || !own.has(used))) {
      const definition = own.get(used) ?? all.get(used);
      if (definition === undefined) return part;
      if (!own.has(used)) borrowed.set(used, definition);
      const namespace = namespaceWithin(definition.json, definition.outer);
      return visit({ ...definition.json, namespace }, outer, true);
    }
    const name = nameDefinedBy(part, outer);
    if (name !== undefined) {
      if (defined.has(name)) return name.includes('.') ? name : `.${name}`;
      defined.add(name);
    }
    return mapInnerTypes(part, outer, (inner, namespace) => visit(inner, namespace, isCopy));
  };
  return { path: file.path, json: visit(file.json, '', false), borrowed };
}

function mapInnerTypes(part: unknown, outer: string, map: (inner: unknown, namespace: string) => unknown): unknown {
  if (Array.isArray(part)) return part.map((branch) => map(branch, outer));
  if (!isObject(part)) return part;
  if (part.type === 'array') return { ...part, items: map(part.items, outer) };
  if (part.type === 'map') return { ...part, values: map(part.values, outer) };
  if ((part.type !== 'record' && part.type !== 'error') || !Array.isArray(part.fields)) return part;
  const namespace = namespaceWithin(part, outer);
  const fields = part.fields.map((field: unknown) =>
    isObject(field) ? { ...field, type: map(field.type, namespace) } : field,
  );
  return { ...part, fields };
}

function nameDefinedBy(part: unknown, outer: string): string | undefined {
  if (!isObject(part) || typeof part.name !== 'string' || !NAMED.test(String(part.type))) return undefined;
  return fullName(part.name, namespaceWithin(part, outer));
}

function nameUsedBy(part: unknown, outer: string): string | undefined {
  const name = isObject(part) ? part.type : part;
  return typeof name === 'string' && !BUILT_IN.test(name) ? fullName(name, outer) : undefined;
}

function namespaceWithin({ name, namespace }: Properties, outer: string): string {
  if (namespace !== undefined) return typeof namespace === 'string' ? namespace : '';
  return typeof name === 'string' && name.includes('.') ? name.slice(0, name.lastIndexOf('.')) : outer;
}

function fullName(name: string, namespace: string): string {
  if (name.includes('.')) return name.replace(/^\./, '');
  return namespace === '' ? name : `${namespace}.${name}`;
}

function isObject(part: unknown): part is Properties {
  return typeof part === 'object' && part !== null && !Array.isArray(part);
}
