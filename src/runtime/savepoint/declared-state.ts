import { UNSTARTED } from '../../engine/operators/operator';
import type { OperatorNode } from '../../engine/plan/graph';
import { OperatorStore } from '../../engine/state/operator-store';
import { RecordCodec } from '../../engine/state/ownership/record-codec';
import type { FormatResolver } from '../../engine/state/stored-value';
import { Turn } from '../../engine/state/turn';
import { keyReader } from '../../engine/task/chain/operator-port';

const nothing = (): void => {};

/**
 * Returns an empty store in which `node`'s operator has declared its tables. The operator is built only for that, and
 * is never opened.
 */
export function declaredState(node: OperatorNode, resolve: FormatResolver): OperatorStore {
  const task = {
    ...{ now: 0, partition: 0, taskCount: 1, turn: new Turn(), checksAll: false, resolveFormat: resolve },
    ...{ caughtUpAt: () => -Infinity, warnOnce: nothing, fail: nothing, request: nothing },
  };
  const store = new OperatorStore(0, node.name, task);
  const out = { push: nothing };
  node.create({
    name: node.name,
    task,
    store,
    inputs: node.inputs.map(({ routing }) => ({ keyOf: keyReader(routing), records: new RecordCodec({ resolve }) })),
    hasEventTime: node.timed,
    out,
    isRead: false,
    sideOutput: () => out,
    readsSideOutput: () => false,
    restored: UNSTARTED,
  });
  return store;
}
