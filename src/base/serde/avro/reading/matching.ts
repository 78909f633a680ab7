// Avro's rules for which of the reader's types and fields stand for which of the writer's.
import { branchName, logicalOf, type Field, type Named, type RecordNode, type SchemaNode } from '../schema-tree';

const PROMOTIONS: Partial<Record<SchemaNode['type'], readonly SchemaNode['type'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

/** Whether `reader` can read `writer`, judging only by their outermost level. Neither may be a union. */
export function matches(writer: SchemaNode, reader: SchemaNode): boolean {
  if (!meanTheSame(writer, reader)) return false;
  if (writer.type !== reader.type) return PROMOTIONS[writer.type]?.includes(reader.type) ?? false;
  if (writer.type === 'fixed' && reader.type === 'fixed' && writer.size !== reader.size) return false;
  return !('name' in writer && 'name' in reader) || namesMatch(writer, reader);
}

/** Whether the logical types agree. Millis read as micros, or a decimal at another scale, would be silently wrong. */
function meanTheSame(writer: SchemaNode, reader: SchemaNode): boolean {
  const written = logicalOf(writer);
  const read = logicalOf(reader);
  if (written === undefined || read === undefined) return true;
  return written.name === 'decimal' && read.name === 'decimal'
    ? written.scale === read.scale
    : written.name === read.name;
}

function namesMatch({ name }: Named, reader: Named): boolean {
  if (name === undefined || reader.name === undefined) return true;
  return [reader.name, ...reader.aliases].some((candidate) => unqualified(candidate) === unqualified(name));
}

function unqualified(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

/** The position of the best branch for the writer's type, or −1: the same name, the same type, then a promotion. */
export function matchingBranch(writer: SchemaNode, branches: readonly SchemaNode[]): number {
  if (branches.includes(writer)) return branches.indexOf(writer);
  const candidates = branches.filter((branch) => matches(writer, branch));
  const best =
    candidates.find((branch) => branchName(branch) === branchName(writer)) ??
    candidates.find((branch) => 'aliases' in branch && branch.aliases.includes(branchName(writer))) ??
    candidates[0];
  return branches.indexOf(best);
}

/** For each of the writer's fields, the reader's field that takes its value, if any. A name beats an alias. */
export function matchingFields(writer: RecordNode, reader: RecordNode): (Field | undefined)[] {
  const byName = new Map(reader.fields.map((field) => [field.name, field]));
  const targets = writer.fields.map(({ name }) => byName.get(name));
  const taken = new Set(targets);
  const byAlias = new Map<string, Field[]>();
  for (const field of reader.fields.filter((field) => !taken.has(field)))
    for (const alias of field.aliases) byAlias.set(alias, [...(byAlias.get(alias) ?? []), field]);
  for (const [index, { name }] of writer.fields.entries())
    taken.add((targets[index] ??= byAlias.get(name)?.find((field) => !taken.has(field))));
  return targets;
}
