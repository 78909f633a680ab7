// The id of a composite key is a stored format: NUL, then one part.
//
//   s<length>:<text>   string         n<number>;   number      t  f  z          true, false, null
//   b<length>:<latin1> bytes          i<digits>;   bigint      [<parts>]        array
//   {<name><part>…}    object, with its names as string parts, sorted by UTF-16 code unit
//
// A string key that itself starts with NUL is written this way too, which escapes it.
import { types } from 'node:util';
import { CorruptDataError, TidemarkError } from '../../basics/errors';
import { show } from '../../basics/show';
import { describe, kindOf, pathStep, setProperty, type Properties } from '../values/objects';

const MAX_DEPTH = 100;

export function isComposite(id: string): boolean {
  return id.length > 0 && id.charCodeAt(0) === 0;
}

class BadPart extends Error {
  path = '';

  constructor(readonly part: unknown) {
    super();
  }
}

export function compositeId(key: unknown): string {
  try {
    if (key === null) throw new BadPart(key);
    return `\0${encodePart(key, 0, key)}`;
  } catch (error) {
    if (!(error instanceof BadPart)) throw error;
    const { part, path } = error;
    const reason =
      path === '' && (typeof part !== 'object' || part === null) ? '' : `: ${path || 'it'} is ${describe(part)}`;
    throw keyError(key, reason, adviceFor(part));
  }
}

function adviceFor(part: unknown): string {
  if (types.isDate(part)) return ' For a Date, use its getTime().';
  if (types.isPromise(part)) return ' A key function must be synchronous: do asynchronous work before it, in mapAsync.';
  return part === undefined || part === null ? ' Filter out the records that have no key, or give them a default.' : '';
}

function keyError(key: unknown, reason: string, advice = ''): TidemarkError {
  return new TidemarkError(
    `${show(key)} cannot be a key${reason}. ` +
      `Keys are strings, numbers, bigints, booleans, bytes, or arrays and plain objects of those.${advice}`,
  );
}

function encodePart(part: unknown, depth: number, key: unknown): string {
  if (typeof part === 'string') return `s${part.length}:${part}`;
  if (typeof part === 'number' && !Number.isNaN(part)) return `n${part};`;
  if (typeof part === 'bigint') return `i${part};`;
  if (typeof part === 'boolean') return part ? 't' : 'f';
  if (part === null) return 'z';
  if (typeof part !== 'object') throw new BadPart(part);
  if (depth === MAX_DEPTH) throw keyError(key, `: it contains itself, or is more than ${MAX_DEPTH} levels deep`);

  const kind = kindOf(part);
  let text = '';
  let step: string | number = 0;
  try {
    if (kind === 'array') {
      const items = part as unknown[];
      for (step = 0; step < items.length; step++) text += encodePart(items[step], depth + 1, key);
      return `[${text}]`;
    }
    if (kind === 'plain') {
      for (step of Object.keys(part).sort()) {
        text += `s${step.length}:${step}${encodePart((part as Properties)[step], depth + 1, key)}`;
      }
      return `{${text}}`;
    }
  } catch (error) {
    if (error instanceof BadPart) error.path = pathStep(step) + error.path;
    throw error;
  }
  if (!types.isUint8Array(part)) throw new BadPart(part);
  return `b${part.length}:${Buffer.from(part.buffer, part.byteOffset, part.length).toString('latin1')}`;
}

export function parseCompositeId(id: string): unknown {
  return new PartReader(id).part();
}

class PartReader {
  private position = 1;

  constructor(private readonly id: string) {}

  part(): unknown {
    switch (this.id[this.position++]) {
      case 's':
        return this.sized();
      case 'b':
        return Buffer.from(this.sized(), 'latin1');
      case 'n':
        return Number(this.until(';'));
      case 'i':
        return BigInt(this.until(';'));
      case 't':
        return true;
      case 'f':
        return false;
      case 'z':
        return null;
      case '[': {
        const items: unknown[] = [];
        while (!this.skip(']')) items.push(this.part());
        return items;
      }
      case '{': {
        const properties: Properties = {};
        while (!this.skip('}')) setProperty(properties, this.part() as string, this.part());
        return properties;
      }
      default:
        throw this.damaged();
    }
  }

  private skip(character: string): boolean {
    if (this.id[this.position] !== character) return false;
    this.position++;
    return true;
  }

  private until(terminator: string): string {
    const start = this.position;
    this.position = this.id.indexOf(terminator, start) + 1;
    if (this.position === 0) throw this.damaged();
    return this.id.slice(start, this.position - 1);
  }

  private sized(): string {
    const length = Number(this.until(':'));
    if (!(length >= 0 && length <= this.id.length - this.position)) throw this.damaged();
    return this.id.slice(this.position, (this.position += length));
  }

  private damaged(): CorruptDataError {
    return new CorruptDataError(`The stored key ${show(this.id)} is damaged.`);
  }
}
