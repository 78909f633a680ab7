import { TidemarkError } from '../../../base/basics/errors';
import { FunctionContext, type FunctionOperator } from '../process/function-operator';
import type { StateDescriptor } from '../../state/handles/descriptors';
import type { StateNamespace } from '../../state/handles/state-namespace';
import type { Window } from './assigners';
import type { WindowSpec } from './window-spec';

/** What a window function's `ctx` needs from either of the window operators. */
export interface FiringOperator extends FunctionOperator {
  readonly spec: WindowSpec;
  /** The window that is firing. */
  readonly window: Window;
  readonly windowState: StateNamespace;
}

/** The `ctx` of a window's function. */
export class WindowFunctionContext extends FunctionContext<FiringOperator> {
  override get key(): unknown {
    return this.operator.spec.keyed ? super.key : undefined;
  }

  get window(): Window {
    return this.operator.window;
  }

  readonly globalState = this.operator.state;

  readonly windowState = (descriptor: StateDescriptor<unknown>): unknown => {
    if (this.operator.spec.assigner.kind !== 'session') return this.operator.windowState.state(descriptor);
    throw new TidemarkError('Session windows have no windowState, since it cannot be merged. Use globalState.');
  };
}
