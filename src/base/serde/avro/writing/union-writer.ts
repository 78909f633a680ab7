import { types } from 'node:util';
import type { ByteWriter } from '../../../basics/byte-writer';
import { kindOf, type Properties } from '../../values/objects';
import { putLong } from './avro-output';
import { Fault, misfit, within } from '../faults';
import { literal } from '../generated-code';
import { kindRead, wrapperNames, type ValueKind } from '../run-time-values';
import type { Write } from './scalar-writers';
import { branchName, showType, type Longs, type UnionNode } from '../schema-tree';

/**
 * Chooses a union's branch for a value, and writes it. A value in the form that reading gives goes straight to its
 * branch. Any other, such as a `Date` or a bare value where reading gives a wrapped one, is tried on each branch.
 */
export class UnionWriter {
  private readonly kinds: ValueKind[];
  private readonly bareBranches = new Map<string, number>();
  private readonly namedBranches: Map<string, number>;

  constructor(
    private readonly node: UnionNode,
    private readonly writers: readonly Write[],
    longs: Longs,
  ) {
    this.kinds = node.branches.map((branch) => kindRead(branch, longs));
    this.namedBranches = new Map(node.branches.map((branch, index) => [branchName(branch), index]));
    for (const [index, wrapper] of wrapperNames(node, longs).entries()) {
      if (wrapper === undefined) this.bareBranches.set(this.kinds[index], index);
    }
  }

  write(value: unknown, out: ByteWriter): void {
    const kind = kindGiven(value);
    const bare = this.bareBranches.get(kind);
    if (bare !== undefined) return this.writeBranch(bare, value, out);
    const names = kind === 'object' ? Object.keys(value as object) : [];
    const wrapped = names.length === 1 ? this.namedBranches.get(names[0]) : undefined;
    if (wrapped === undefined) return this.writeBranch(this.branchThatFits(value, kind, out), value, out);
    try {
      this.writeBranch(wrapped, (value as Properties)[names[0]], out);
    } catch (error) {
      throw within(error, names[0]);
    }
  }

  private writeBranch(index: number, value: unknown, out: ByteWriter): void {
    putLong(index, out);
    this.writers[index](value, out);
  }

  private branchThatFits(value: unknown, kind: string, out: ByteWriter): number {
    const { branches } = this.node;
    const candidates = [...branches.keys()].filter((index) => branches[index].type !== 'null');
    // With one candidate, its own error says the most.
    if (candidates.length === 1) return candidates[0];
    const fitting = candidates.filter((index) => this.fits(index, value, out));
    if (fitting.length === 0)
      throw misfit(`one of ${showType(this.node)}`, value, this.wrappingAdvice(kind, candidates));
    if (fitting.length > 1 && kind === 'object') {
      throw misfit('a value that fits only one branch', value, this.wrappingAdvice(kind, fitting));
    }
    const exact = fitting.filter((index) => branches[index].type !== 'float' || Math.fround(value as number) === value);
    return exact.find((index) => this.kinds[index] === kind) ?? exact[0] ?? fitting[0];
  }

  private fits(index: number, value: unknown, out: ByteWriter): boolean {
    const start = out.length;
    try {
      this.writers[index](value, out);
      return true;
    } catch (error) {
      if (error instanceof Fault) return false;
      throw error;
    } finally {
      out.length = start;
    }
  }

  private wrappingAdvice(kind: string, indexes: number[]): string | undefined {
    const wrappers = indexes
      .filter((index) => this.kinds[index] === kind)
      .map((index) => `{ ${literal(branchName(this.node.branches[index]))}: value }`);
    return wrappers.length === 0 ? undefined : `Name the branch: ${wrappers.join(' or ')}`;
  }
}

function kindGiven(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value !== 'object') return typeof value;
  if (Array.isArray(value)) return 'array';
  if (ArrayBuffer.isView(value)) return 'bytes';
  return kindOf(value) !== 'plain' && types.isDate(value) ? 'date' : 'object';
}
