import { generateFunction } from '../generate-function';
import { within } from './faults';

/**
 * Makes a function for one record type, so that the engine sees one object shape and one callee at each place.
 * Step `i` may call `part<i>`, and a fault in it gets `names[i]` in its path.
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

/** The only way by which text from a schema gets into code. */
export function literal(text: string): string {
  return JSON.stringify(text);
}
