import { TidemarkError } from '../../../base/basics/errors';
import { kindOf } from '../../../base/serde/values/objects';
import type { StateDescriptor } from '../../state/handles/descriptors';

/** One task's use of a function object. */
export interface FunctionUser {
  /** `this` in the object's methods. */
  readonly self: object;
  readonly state: <State>(descriptor: StateDescriptor<State>) => State;
}

type Methods = Record<string, (...args: unknown[]) => unknown>;

const sharedByObject = new WeakMap<object, SharedFunction>();

/** A user's function object, which all the tasks of a process call in turn. */
export class SharedFunction {
  /** Whose call is under way. */
  user: FunctionUser | undefined = undefined;

  private constructor(private readonly object: object) {}

  static of(object: object): SharedFunction {
    let shared = sharedByObject.get(object);
    if (shared === undefined) sharedByObject.set(object, (shared = new SharedFunction(object)));
    return shared;
  }

  /** Keeps what one task assigns to `this` from the others. A class may have private fields, which rule that out. */
  newSelf(): object {
    return kindOf(this.object) === 'plain' ? (Object.create(this.object) as object) : this.object;
  }

  /** `open` may keep a handle where every task sees it, so this one works on the state of whichever task is calling. */
  readonly state = <State>(descriptor: StateDescriptor<State>): State => {
    const current = (): Methods => {
      if (this.user === undefined)
        throw new TidemarkError('State can be used only while its function is being called.');
      return this.user.state(descriptor) as Methods;
    };
    const handle: Methods = {};
    for (const method of Object.keys(current())) handle[method] = (...args) => current()[method](...args);
    return handle as State;
  };
}
