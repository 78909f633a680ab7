import { inspect } from 'node:util';
import { TidemarkError } from '../../base/basics/errors';

/** A TidemarkError explains itself. Any other error is unforeseen, and its stack is all there is to go on. */
export function describeFailure(error: unknown, debug: boolean): string {
  if (!(error instanceof TidemarkError)) return stacksOf(error);
  return debug ? `${error.message}\n\n${stacksOf(error)}` : error.message;
}

/** The stacks of an error and its causes. Other properties are left out, since a client may keep credentials there. */
function stacksOf(error: unknown): string {
  const chain = new Set<unknown>([error]);
  for (const link of chain) if (link instanceof Error && link.cause !== undefined) chain.add(link.cause);
  return Array.from(chain, (link) => (link instanceof Error ? link.stack : inspect(link))).join('\nCaused by: ');
}
