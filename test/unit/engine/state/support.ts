import { byKey, startJob } from '../../../support/runs/operator-harness';

/** A job in which `call` runs a function on one state, for one record and in one commit, and gives its result. */
export function startCalls(descriptor, options = {}) {
  let pending;
  let result;
  const fn = (_row, ctx) => void (result = pending(ctx.state(descriptor), ctx));
  const job = startJob((rows) => rows.keyBy(byKey).process('calls', fn), options);
  const call = async (use, key = 'key') => {
    pending = use;
    await job.left(key);
    return result;
  };
  return { job, call };
}
