import type { AvroInput } from './avro-input';
import type { SchemaNode } from '../schema-tree';

const emptiness = new WeakMap<SchemaNode, boolean>();

/** Whether values of this type take no bytes. */
export function isEmpty(node: SchemaNode): boolean {
  if (node.type !== 'record') return node.type === 'null' || (node.type === 'fixed' && node.size === 0);
  let empty = emptiness.get(node);
  if (empty === undefined) {
    // This is the answer for a record that contains itself.
    emptiness.set(node, false);
    emptiness.set(node, (empty = node.fields.every((field) => isEmpty(field.node))));
  }
  return empty;
}

/** Steps over a field that the reader does not have. What is in it need not be representable. */
export function skipValue(node: SchemaNode, input: AvroInput): void {
  switch (node.type) {
    case 'null':
      break;
    case 'boolean':
      input.boolean();
      break;
    case 'int':
    case 'long':
    case 'enum':
      input.skipLong();
      break;
    case 'float':
    case 'double':
    case 'fixed':
      input.skip(node.type === 'fixed' ? node.size : node.type === 'float' ? 4 : 8);
      break;
    case 'string':
    case 'bytes':
      input.skipSized();
      break;
    case 'union':
      skipValue(node.branches[input.index(node.branches.length, 'branch')], input);
      break;
    case 'record':
      if (!isEmpty(node)) for (const field of node.fields) skipValue(field.node, input);
      break;
    case 'array': {
      const empty = isEmpty(node.items);
      for (let left = input.blockCount(empty); left > 0; left = left - 1 || input.blockCount(empty)) {
        skipValue(node.items, input);
      }
      break;
    }
    case 'map':
      for (let left = input.blockCount(false); left > 0; left = left - 1 || input.blockCount(false)) {
        input.skipSized();
        skipValue(node.values, input);
      }
  }
}
