import { ITEM_BYTES, OBJECT_BYTES } from '../../../basics/record-memory';
import { setProperty, type Properties } from '../../values/objects';
import { AvroInput } from './avro-input';
import { defaultBytes } from '../defaults';
import { Fault, Unrepresentable, within } from '../faults';
import { literal, recordFunction } from '../generated-code';
import { matches, matchingBranch, matchingFields } from './matching';
import { kindRead, wrapperNames } from '../run-time-values';
import { scalarReader, type Read } from './scalar-readers';
import { showType } from '../schema-tree';
import type { ArrayNode, EnumNode, Field, Longs, MapNode, RecordNode, ScalarNode } from '../schema-tree';
import type { SchemaNode, UnionNode } from '../schema-tree';
import { isEmpty, skipValue } from './skip-value';

/**
 * Reads what `writer` wrote as values of `reader`. It throws a `Fault` if no value could be read. If only some branches
 * or symbols cannot, they fail when they are met, as Avro specifies.
 */
export function compileReader(writer: SchemaNode, reader: SchemaNode, longs: Longs): Read {
  return new ReaderCompiler(longs).compile(writer, reader);
}

class ReaderCompiler {
  private readonly records = new Map<RecordNode, Map<RecordNode, Read>>();

  constructor(private readonly longs: Longs) {}

  compile(writer: SchemaNode, reader: SchemaNode): Read {
    if (writer.type === 'union') return this.fromUnion(writer, reader);
    if (reader.type === 'union') return this.intoUnion(writer, reader);
    if (!matches(writer, reader)) throw mismatch(writer, reader);
    switch (writer.type) {
      case 'record':
        return this.sharedRecord(writer, reader as RecordNode);
      case 'enum':
        return enumReader(writer, reader as EnumNode);
      case 'array':
        return arrayReader(
          this.compile(writer.items, (reader as ArrayNode).items),
          isEmpty(writer.items),
          memoryOf(writer.items),
        );
      case 'map':
        return mapReader(
          this.compile(writer.values, (reader as MapNode).values),
          OBJECT_BYTES + memoryOf(writer.values),
        );
      default:
        return scalarReader(writer.type, reader as ScalarNode, this.longs);
    }
  }

  private fromUnion(writer: UnionNode, reader: SchemaNode): Read {
    const faults: Fault[] = [];
    const reads = writer.branches.map((branch) => {
      try {
        return this.compile(branch, reader);
      } catch (error) {
        if (!(error instanceof Fault)) throw error;
        faults.push(error);
        return failingReader(error);
      }
    });
    if (faults.length === reads.length) throw faults[faults.length - 1];
    return (input) => reads[input.index(reads.length, 'branch')](input);
  }

  private intoUnion(writer: SchemaNode, reader: UnionNode): Read {
    const index = matchingBranch(writer, reader.branches);
    if (index < 0) throw mismatch(writer, reader);
    const read = this.compile(writer, reader.branches[index]);
    const wrapper = wrapperNames(reader, this.longs)[index];
    return wrapper === undefined ? read : (input) => ({ [wrapper]: read(input) });
  }

  /** A record that contains itself gets a reader that forwards to the one still being made. */
  private sharedRecord(writer: RecordNode, reader: RecordNode): Read {
    const byReader = this.records.get(writer) ?? new Map<RecordNode, Read>();
    this.records.set(writer, byReader);
    const known = byReader.get(reader);
    if (known !== undefined) return known;
    let read: Read;
    byReader.set(reader, (input) => read(input));
    try {
      read = this.record(writer, reader);
    } catch (error) {
      if (error instanceof Fault) read = failingReader(error);
      byReader.delete(reader);
      throw error;
    }
    byReader.set(reader, read);
    return read;
  }

  private record(writer: RecordNode, reader: RecordNode): Read {
    const targets = matchingFields(writer, reader);
    const parts = writer.fields.map(({ name, node }, index) => {
      const target = targets[index];
      if (target === undefined) return { name, part: (input: AvroInput): unknown => skipValue(node, input) };
      return { name: target.name, part: this.field(node, target) };
    });
    const written = new Set(targets);
    for (const field of reader.fields.filter((field) => !written.has(field))) {
      targets.push(field);
      parts.push({ name: field.name, part: this.absentField(field) });
    }
    const steps = parts.map((part, index) => ({ ...part, code: `const value${index} = part${index}(input);` }));
    const positions = new Map(targets.map((field, index) => [field, index]));
    const properties = reader.fields.map((field) => {
      // Only as a computed key is __proto__ an ordinary property.
      const key = field.name === '__proto__' ? `[${literal(field.name)}]` : literal(field.name);
      return `${key}: value${positions.get(field)}`;
    });
    const before = isEmpty(writer) ? `input.emptyRecord(${writer.fields.length});` : '';
    return recordFunction('input', steps, {}, { before, after: `return { ${properties.join(', ')} };` });
  }

  private field(written: SchemaNode, field: Field): Read {
    try {
      return this.compile(written, field.node);
    } catch (error) {
      throw within(error, field.name);
    }
  }

  /** Makes the reader of a field that the writer's schema lacks. It gives the field's default. */
  private absentField(field: Field): Read {
    if (field.default === undefined) {
      const fault = new Unrepresentable("the writer's schema has no such field, and it has no default. Give it one");
      throw within(fault, field.name);
    }
    const read = this.compile(field.node, field.node);
    const bytesOfDefault = defaultBytes(field);
    return () => {
      const bytes = bytesOfDefault();
      return read(new AvroInput(bytes, 0, bytes.length));
    };
  }
}

function mismatch(writer: SchemaNode, reader: SchemaNode): Fault {
  return new Unrepresentable(`it was written as ${showType(writer)}, which cannot be read as ${showType(reader)}`);
}

function failingReader({ message, path }: Fault): Read {
  return () => {
    throw Object.assign(new Unrepresentable(message), { path });
  };
}

function enumReader(writer: EnumNode, reader: EnumNode): Read {
  const known = new Set(reader.symbols);
  const symbols = writer.symbols.map((symbol) => (known.has(symbol) ? symbol : reader.default));
  return (input) => {
    const index = input.index(symbols.length, 'symbol');
    const symbol = symbols[index];
    if (symbol !== undefined) return symbol;
    throw new Unrepresentable(`${showType(reader)} has no symbol ${writer.symbols[index]}. Add it, or a default`);
  };
}

/** Roughly what an item of this type takes of the heap. Of a union, its largest branch counts. */
function memoryOf(node: SchemaNode): number {
  if (node.type === 'union') return node.branches.reduce((most, branch) => Math.max(most, memoryOf(branch)), 0);
  if (!['object', 'array', 'bytes'].includes(kindRead(node, 'number'))) return ITEM_BYTES;
  return OBJECT_BYTES + ITEM_BYTES * (node.type === 'record' ? node.fields.length : 1);
}

function arrayReader(readItem: Read, itemsAreEmpty: boolean, itemMemory: number): Read {
  const nextBlock = (input: AvroInput): number => input.blockCount(itemsAreEmpty, itemMemory);
  return (input) => {
    const items: unknown[] = [];
    for (let left = nextBlock(input); left > 0; left = left - 1 || nextBlock(input)) {
      try {
        items.push(readItem(input));
      } catch (error) {
        throw within(error, items.length);
      }
    }
    return items;
  };
}

function mapReader(readValue: Read, entryMemory: number): Read {
  const nextBlock = (input: AvroInput): number => input.blockCount(false, entryMemory);
  return (input) => {
    const map: Properties = {};
    for (let left = nextBlock(input); left > 0; left = left - 1 || nextBlock(input)) {
      const key = input.string();
      try {
        setProperty(map, key, readValue(input));
      } catch (error) {
        throw within(error, key);
      }
    }
    return map;
  };
}
