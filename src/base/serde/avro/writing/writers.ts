import { types } from 'node:util';
import { show } from '../../../basics/show';
import { kindOf, type Properties } from '../../values/objects';
import { putLong } from './avro-output';
import { defaultBytes } from '../defaults';
import { misfit, within } from '../faults';
import { literal, recordFunction } from '../generated-code';
import { scalarWriter, writeString, type Write } from './scalar-writers';
import { showType, type EnumNode, type Field, type Longs, type RecordNode, type SchemaNode } from '../schema-tree';
import { UnionWriter } from './union-writer';

/** Makes the function that checks and writes values of a schema. */
export function compileWriter(root: SchemaNode, longs: Longs): Write {
  const records = new Map<RecordNode, Write>();

  function compile(node: SchemaNode): Write {
    switch (node.type) {
      case 'record': {
        const known = records.get(node);
        if (known !== undefined) return known;
        // A record that contains itself gets a writer that forwards to the one still being made.
        records.set(node, (value, out) => write(value, out));
        const write = recordWriter(node, compile);
        records.set(node, write);
        return write;
      }
      case 'union': {
        const union = new UnionWriter(node, node.branches.map(compile), longs);
        return (value, out) => union.write(value, out);
      }
      case 'enum':
        return enumWriter(node);
      case 'array':
        return arrayWriter(compile(node.items));
      case 'map':
        return mapWriter(compile(node.values));
      default:
        return scalarWriter(node);
    }
  }

  return compile(root);
}

function recordWriter(node: RecordNode, compile: (node: SchemaNode) => Write): Write {
  const steps = node.fields.map((field, index) => {
    const key = literal(field.name);
    // Every object inherits names such as `constructor`, and they are not the field's value.
    const access =
      field.name in Object.prototype ? `Object.hasOwn(value, ${key}) ? value[${key}] : undefined` : `value[${key}]`;
    return { name: field.name, part: withDefault(field, compile(field.node)), code: `part${index}(${access}, out);` };
  });
  const notRecord = (value: unknown): Error => misfit(`an object for the record ${showType(node)}`, value);
  // A promise has none of the fields, so it would pass for a record in which all are optional.
  const before = `if (typeof value !== 'object' || value === null || Array.isArray(value) || typeof value.then === 'function')
    throw notRecord(value);`;
  return recordFunction('value, out', steps, { notRecord }, { before });
}

function withDefault(field: Field, write: Write): Write {
  if (field.default === undefined) return write;
  const bytesOfDefault = defaultBytes(field);
  return (value, out) => (value === undefined ? out.bytes(bytesOfDefault()) : write(value, out));
}

function enumWriter(node: EnumNode): Write {
  const indexes = new Map<unknown, number>(node.symbols.map((symbol, index) => [symbol, index]));
  return (value, out) => {
    const index = indexes.get(value);
    if (index === undefined) throw misfit(`a symbol of ${showType(node)}, ${show(node.symbols)}`, value);
    putLong(index, out);
  };
}

function arrayWriter(writeItem: Write): Write {
  return (value, out) => {
    if (!Array.isArray(value)) throw misfit('an array', value);
    if (value.length > 0) putLong(value.length, out);
    let index = 0;
    try {
      for (; index < value.length; index++) writeItem(value[index], out);
    } catch (error) {
      throw within(error, index);
    }
    out.byte(0);
  };
}

function mapWriter(writeValue: Write): Write {
  return (value, out) => {
    const plain = typeof value === 'object' && value !== null && kindOf(value) === 'plain';
    if (!plain && !types.isMap(value)) throw misfit('a map (a plain object or a Map)', value);
    const keys = plain ? Object.keys(value) : [...(value as Map<string, unknown>).keys()];
    if (keys.length > 0) putLong(keys.length, out);
    for (const key of keys) {
      if (typeof key !== 'string') throw misfit("a string as the map's key", key);
      try {
        writeString(key, out);
        writeValue(plain ? (value as Properties)[key] : (value as Map<string, unknown>).get(key), out);
      } catch (error) {
        throw within(error, key);
      }
    }
    out.byte(0);
  };
}
