// A field's default is encoded as Avro bytes. Writers append those bytes, and readers decode them each time, so that no
// two records share a default's objects.
import { ByteWriter } from '../../basics/byte-writer';
import { show } from '../../basics/show';
import type { Properties } from '../values/objects';
import { isBigLong, isInt, putBigLong, putBytes, putDouble, putFloat, putLong } from './writing/avro-output';
import { Unrepresentable } from './faults';
import { branchName, showType, type Field, type RecordNode, type SchemaNode } from './schema-tree';

export function checkDefault(record: RecordNode, { name, node, default: json }: Field): void {
  if (json === undefined || new DefaultEncoder().put(node, json)) return;
  throw new Error(`the default of ${branchName(record)}.${name}, ${show(json)}, does not fit ${showType(node)}`);
}

/**
 * Returns a getter for a default's bytes. A default that lost digits in parsing is thus an error only if it is used.
 */
export function defaultBytes(field: Field): () => Buffer {
  const encoder = new DefaultEncoder();
  encoder.put(field.node, field.default);
  const bytes = encoder.out.toBuffer();
  if (!encoder.rounded) return () => bytes;
  return () => {
    throw new Unrepresentable(
      `the default ${show(field.default)} lost digits when the schema was parsed. ` +
        "Give avro() the schema's text, and the option { longs: 'bigint' }",
    );
  };
}

class DefaultEncoder {
  readonly out = new ByteWriter(16);
  rounded = false;

  /** Encodes `json` as the type `node`, and returns whether it fits that type. */
  put(node: SchemaNode, json: unknown): boolean {
    const { out } = this;
    switch (node.type) {
      case 'null':
        return json === null;
      case 'boolean':
        if (typeof json !== 'boolean') return false;
        out.byte(Number(json));
        return true;
      case 'int':
        if (!isInt(json)) return false;
        putLong(json, out);
        return true;
      case 'long':
        if (isBigLong(json)) putBigLong(json, out);
        else if (Number.isSafeInteger(json)) putLong(json as number, out);
        else if (Number.isInteger(json) && Math.abs(json as number) <= 2 ** 63) this.rounded = true;
        else return false;
        return true;
      case 'float':
      case 'double':
        if (typeof json !== 'number' && typeof json !== 'bigint' && !isNonFiniteName(json)) return false;
        (node.type === 'float' ? putFloat : putDouble)(Number(json), out);
        return true;
      case 'string':
        if (typeof json !== 'string') return false;
        putBytes(Buffer.from(json), out);
        return true;
      case 'bytes':
      case 'fixed':
        if (typeof json !== 'string' || /[\u0100-\uffff]/.test(json)) return false;
        if (node.type === 'bytes') putLong(json.length, out);
        out.bytes(Buffer.from(json, 'latin1'));
        return node.type !== 'fixed' || json.length === node.size;
      case 'enum':
        putLong(node.symbols.indexOf(json as string), out);
        return node.symbols.includes(json as string);
      case 'array':
        return Array.isArray(json) && this.putBlock(json, (item) => this.put(node.items, item));
      case 'map':
        return (
          isObject(json) &&
          this.putBlock(
            Object.keys(json),
            (key) => this.put({ type: 'string' }, key) && this.put(node.values, json[key]),
          )
        );
      case 'record':
        return (
          isObject(json) &&
          node.fields.every((field) =>
            this.put(field.node, Object.hasOwn(json, field.name) ? json[field.name] : field.default),
          )
        );
      case 'union': {
        const start = out.length;
        return node.branches.some((branch, index) => {
          out.length = start;
          putLong(index, out);
          return this.put(branch, json);
        });
      }
    }
  }

  private putBlock<T>(items: T[], putItem: (item: T) => boolean): boolean {
    if (items.length > 0) putLong(items.length, this.out);
    const fits = items.every(putItem);
    this.out.byte(0);
    return fits;
  }
}

/** JSON has no such numbers, so Java writes them as strings. */
function isNonFiniteName(json: unknown): boolean {
  return json === 'NaN' || json === 'Infinity' || json === '-Infinity';
}

function isObject(json: unknown): json is Properties {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}
