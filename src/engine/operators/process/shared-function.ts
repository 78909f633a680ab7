import { TidemarkError } from '../../../base/basics/errors';
import { kindOf } from '../../../base/serde/values/objects';
import type { StateDescriptor } from '../../state/handles/descriptors';

/** One task's operator, as the caller of a shared function object. */
export interface FunctionUser {
  /** `this` in the object's methods. */
  readonly self: object;
  readonly state: <State>(descriptor: StateDescriptor<State>) => State;
}

type Methods = Record<string, (...args: unknown[]) => unknown>;

const sharedByObject = new WeakMap<object, SharedFunction>();

/** Wraps a user's function object, which all the tasks of a process share, and tracks which of them is calling it. */
export class SharedFunction {
  /** The operator whose call is under way, or that called last. */
  user: FunctionUser | undefined = undefined;

  private constructor(private readonly object: object) {}

  static of(object: object): SharedFunction {
    let shared = sharedByObject.get(object);
    if (shared === undefined) sharedByObject.set(object, (shared = new SharedFunction(object)));
    return shared;
  }

  /**
   * Makes a `this` for one task, so that what it assigns is hidden from other tasks. A class instance is returned as it
   * is, because a derived object could not reach its private fields.
   */
  newSelf(): object {
    return kindOf(this.object) === 'plain' ? (Object.create(this.object) as object) : this.object;
  }

  /**
   * The `state` that `open` gets. Its handles may be kept where all tasks see them, so each use goes to the state of
   * whichever task is calling.
   */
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
