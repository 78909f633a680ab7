import { generateFunction } from '../generate-function';
import { within } from './faults';

/**
 * Generates the read or write function for one record type, so that V8 sees one object shape and one callee at each
 * call site. The code of step `i` may call that step's `part` as `part<i>`, and a fault in it gets the step's name in
 * its path.
 */
export function recordFunction<F>(
  parameters: string,
  steps: readonly { readonly name: string; readonly part: unknown; readonly code: string }[],
  helpers: Record<string, unknown>,
  { before = '', after = '' },
): F {
  const scope = { ...helpers, within, names: steps.map(({ name }) => name), parts: steps.map(({ part }) => part) };
  const source = `
    ${steps.map((_, index) => `const part${index} = parts[${index}];`).join('\n')}
    return function (${parameters}) {
      ${before}
      let step = 0;
      try {
        ${steps.map(({ code }, index) => `step = ${index}; ${code}`).join('\n')}
        ${after}
      } catch (error) {
        throw within(error, names[step]);
      }
    };`;
  return generateFunction(source, scope);
}

/** Quotes text as a string literal. Text from a schema must enter generated code only through this. */
export function literal(text: string): string {
  return JSON.stringify(text);
}
