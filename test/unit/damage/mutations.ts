import fc from 'fast-check';
import { TidemarkError } from 'tidemark';
import { seededRuns } from '../../support/thorough';

export const nat = (max?: number) => fc.noBias(fc.nat(max));
export const oneOf = <T>(items: readonly T[]) => nat(items.length - 1).map((at) => items[at]);

/** FUZZ_SEED tries other cases. */
const runs = (numRuns: number) => ({ ...seededRuns(numRuns, process.env.FUZZ_SEED), endOnFailure: true });

/** Counts and lengths at their extremes, as fixed integers and as varints. */
const EXTREMES = ['7fffffff', '80000000', 'ffffffff', '7fff', 'feffffff0f', 'feffffffffffff0f', 'ffffffffffffffffff01'];

export const edits = fc.array(
  fc.record({
    how: oneOf(['flip', 'set', 'insert', 'remove', 'cut', 'repeat', 'insert piece', 'set piece']),
    position: nat(),
    choice: nat(0xffff),
  }),
  { minLength: 1, maxLength: 3 },
);

export function edited(original: Uint8Array, changes, pieces = EXTREMES.map((hex) => Buffer.from(hex, 'hex'))): Buffer {
  return changes.reduce((bytes: Buffer, { how, position, choice }) => {
    const at = position % (bytes.length || 1);
    const piece = pieces[choice % pieces.length];
    const splice = (count: number, put: ArrayLike<number>) =>
      Buffer.concat([bytes.subarray(0, at), Uint8Array.from(put), bytes.subarray(at + count)]);
    if (how === 'flip') return splice(1, [bytes[at] ^ (1 << (choice % 8))]);
    if (how === 'set' || how === 'insert') return splice(how === 'set' ? 1 : 0, [choice]);
    if (how === 'remove' || how === 'cut') return splice(how === 'cut' ? bytes.length : 1, []);
    if (how === 'repeat') return splice(0, bytes.subarray(at, at + (choice % 32)));
    return splice(how === 'set piece' ? piece.length : 0, piece);
  }, Buffer.from(original));
}

/** What the engine says when code goes wrong, which no message of ours should pass on. */
const CRASH =
  /Maximum call stack|Cannot read propert|Cannot destructure|is not a function|is not iterable|Invalid (\w+ )+length|out of range\. It must|outside buffer bounds/;

export function expectClear(error: unknown): void {
  if (!(error instanceof TidemarkError) || CRASH.test(error.message)) throw error;
}

/** `action` must end with a result or a clear error. Both must occur, or the inputs have missed the mark. */
export async function fuzz<T>(inputs: fc.Arbitrary<T>, numRuns: number, action: (input: T) => unknown): Promise<void> {
  const seen = new Set<string>();
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      await action(input);
      seen.add('result');
    } catch (error) {
      expectClear(error);
      seen.add('error');
    }
  });
  await fc.assert(property, runs(numRuns));
  expect([...seen].sort()).toEqual(['error', 'result']);
}
