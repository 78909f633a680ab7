import { TidemarkError } from '../../basics/errors';
import { copyRow, copyValue } from './copy-value';
import { type Properties, describe, kindOf, setProperty } from './objects';
import { childrenOf, isSameValue } from './walk-value';

/** An instance may lead to a whole client library, so only this many objects behind a row's instances are watched. */
const MOST_WATCHED = 256;
/**
 * Matches the source of a class with state that a copy of its public fields would lack: native code, `#` fields, or
 * what compilers turn `#` fields into.
 */
const HIDDEN_STATE = /\[native code\]|this\.#|\.set\(this\b|_?[pP]rivate_?[fF]ield|__privateAdd/;
/** A write to a `#` field, in a method's source. */
const PRIVATE_WRITE = /this\.#\w+\s*(\+\+|--|[-+*/%|&?^]*=(?!=)|\.(push|add|set|delete)\()|(\+\+|--)this\.#/;

/**
 * Preserves a row for a consumer that gets it only after other functions have had the chance to change it.
 *
 * If nothing has changed the row, `take` returns the row itself, with its constants, getters and private fields.
 * Otherwise it returns a copy from before the change, in which a changed class instance is rebuilt from the public
 * fields that it had.
 */
export class RowSnapshot {
  /** A deep copy of the row, except that it shares the row's class instances. */
  private readonly copy: unknown;
  /** A shallow copy of each instance in the row, and of each object inside one. */
  private before: Map<object, object> | undefined = undefined;

  constructor(private readonly row: unknown) {
    this.copy = copyRow(row, (instance) => (this.watch(instance), instance));
  }

  get hasInstances(): boolean {
    return this.before !== undefined;
  }

  /** An instance in the row whose methods write private fields. No snapshot can see such a change. */
  get unwatchable(): object | undefined {
    return [...(this.before?.keys() ?? [])].find((each) => kindOf(each) === 'other' && writesPrivateFields(each));
  }

  take(): unknown {
    const { before, copy, row } = this;
    if (before !== undefined && [...before.keys()].some((each) => this.hasChanged(each)))
      return this.rebuild(copy, new Map());
    return isSameValue(row, copy) ? row : copyRow(copy);
  }

  private watch(value: unknown): void {
    const before = (this.before ??= new Map());
    if (typeof value !== 'object' || value === null || before.has(value) || before.size >= MOST_WATCHED) return;
    before.set(
      value,
      mapChildren(value, (child) => child),
    );
    for (const child of childrenOf(value)) this.watch(child);
  }

  private hasChanged(value: object): boolean {
    const before = this.before!.get(value);
    if (before === undefined) return false;
    const [now, then] = [childrenOf(value), childrenOf(before)];
    if (now.length !== then.length || now.some((child, index) => !Object.is(child, then[index]))) return true;
    return now.length === 0 && kindOf(value) !== 'other' && !isSameValue(value, before);
  }

  private holdsChange(value: unknown, seen: Set<object>): boolean {
    if (typeof value !== 'object' || value === null || seen.has(value) || !this.before!.has(value)) return false;
    seen.add(value);
    return this.hasChanged(value) || childrenOf(value).some((child) => this.holdsChange(child, seen));
  }

  private rebuild(value: unknown, rebuilt: Map<object, object>): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (rebuilt.has(value)) return rebuilt.get(value);
    if (kindOf(value) === 'other') {
      if (!this.holdsChange(value, new Set())) return value;
      checkCanRebuild(value);
    }
    return mapChildren(
      this.before!.get(value) ?? value,
      (child) => this.rebuild(child, rebuilt),
      (made) => rebuilt.set(value, made),
    );
  }
}

/** A new object of the same class, with `map` of each child. `onMade` gets it before any child, for cycles. */
function mapChildren(value: object, map: (child: unknown) => unknown, onMade?: (made: object) => void): object {
  const kind = kindOf(value);
  const isKeyed = kind === 'plain' || kind === 'other';
  const empty = kind === 'array' ? [] : kind === 'set' ? new Set() : kind === 'map' ? new Map() : undefined;
  const made = isKeyed ? (Object.create(Object.getPrototypeOf(value) as object) as object) : empty;
  if (made === undefined) return copyValue(value);
  onMade?.(made);
  if (Array.isArray(made)) for (const item of value as unknown[]) made.push(map(item));
  else if (kind === 'set') for (const item of value as Set<unknown>) (made as Set<unknown>).add(map(item));
  else if (kind === 'map')
    for (const [key, item] of value as Map<unknown, unknown>) (made as Map<unknown, unknown>).set(map(key), map(item));
  else for (const [name, item] of Object.entries(value)) setProperty(made as Properties, name, map(item), true);
  return made;
}

const privateWriters = new WeakMap<object, boolean>();

function writesPrivateFields(instance: object): boolean {
  const type = Object.getPrototypeOf(instance) as object | null;
  if (type === null) return false;
  let writes = privateWriters.get(type);
  if (writes === undefined) {
    const members = Object.entries(Object.getOwnPropertyDescriptors(type)).filter(([name]) => name !== 'constructor');
    // eslint-disable-next-line @typescript-eslint/unbound-method -- only its source is read
    const methods = members.map(([, member]) => (member.set ?? member.value) as unknown);
    writes = methods.some((each) => typeof each === 'function' && PRIVATE_WRITE.test(String(each)));
    privateWriters.set(type, (writes ||= writesPrivateFields(type)));
  }
  return writes;
}

function checkCanRebuild(instance: object): void {
  let isSafe = Object.values(instance).every((field) => typeof field !== 'function');
  for (let type = Object.getPrototypeOf(instance) as object; Object.getPrototypeOf(type) !== null;) {
    isSafe &&= !Object.hasOwn(type, 'constructor') || !HIDDEN_STATE.test(String(type.constructor));
    type = Object.getPrototypeOf(type) as object;
  }
  if (isSafe) return;
  throw new TidemarkError(
    `A function changed ${describe(instance)} in a row that others also get, and the instance has private state, so ` +
      `it cannot be copied for them. Return a new object instead of changing it, or give the stream a serde with withSerde.`,
  );
}
