import { TidemarkError } from '../base/basics/errors';
import { checkMethods, checkName } from '../base/basics/user-function';
import type { Serde } from '../base/serde/serde';
import type { Outlet } from './graph-builder';
import type { Stream } from './stream';

/** Implements `withSerde`, as a union node with one input that carries the serde. */
export function addSerde<T>(input: Outlet, name: string, serde: Serde<T>): Stream<T> {
  const what = `the serde of '${checkName(name, 'withSerde')}'`;
  checkMethods(serde, what, ['serialize', 'deserialize']);
  if (serde.prepare !== undefined) {
    throw new TidemarkError(
      `withSerde cannot use ${what}: it needs prepare, as one with a schema registry does, and only topics call that. ` +
        `Give a serde that works with no look-up, such as avro(schema).`,
    );
  }
  if (input.builder.nodes.some((node) => node.kind === 'union' && node.serde?.name === name)) {
    throw new TidemarkError(
      `Two serdes are named '${name}', and stored records find theirs by that name. Give each a name of its own.`,
    );
  }
  return input.builder.add({ kind: 'union', serde: { name, serde } }, [input]);
}
