import type { Field, RecordNode } from '../../../base/serde/avro/schema-tree';
import { looseName } from '../file-record';

type Named = Pick<Field, 'name' | 'aliases'>;

/** The names that a file has for its columns or properties, indexed, since there may be very many. */
export class NameIndex {
  private readonly exact: Map<string, string[]>;
  private loose: Map<string, string[]> | undefined;

  constructor(private readonly names: readonly string[]) {
    this.exact = groupBy(names, (name) => name);
  }

  has(name: string): boolean {
    return this.exact.has(name);
  }

  /** The names that match the field: its own name, or else an alias, or else either of them in another spelling. */
  of({ name, aliases }: Named): string[] {
    const own = [name, ...aliases];
    const exact = own.find((each) => this.exact.has(each));
    if (exact !== undefined) return this.exact.get(exact)!;
    const loose = (this.loose ??= groupBy(this.names, looseName));
    return [...new Set(own.map(looseName))].flatMap((key) => loose.get(key) ?? []);
  }
}

function groupBy(names: readonly string[], keyOf: (name: string) => string): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const name of names) {
    const key = keyOf(name);
    const group = groups.get(key);
    if (group) group.push(name);
    else groups.set(key, [name]);
  }
  return groups;
}

/** `NameIndex.of`, for a single field. */
export function namesFor(field: Named, names: readonly string[]): string[] {
  return new NameIndex(names).of(field);
}

const ownNames = new WeakMap<RecordNode, ReadonlySet<string>>();

/** Those of `names` that are not exactly the name of one of the record's fields. */
export function unclaimed(record: RecordNode, names: readonly string[]): string[] {
  const own = ownNames.get(record) ?? new Set(record.fields.map(({ name }) => name));
  ownNames.set(record, own);
  return names.filter((name) => !own.has(name));
}
