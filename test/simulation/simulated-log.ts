import { UnavailableError } from '../../src/base/basics/errors';
import { type Log, TransactionLostError } from '../../src/base/log/log';
import type { ProcessClock, World } from './world';

/** A place where a worker can be struck. Each has a moment before it takes effect, and one after. */
export const STEPS = ['fence', 'find the end', 'restore', 'write', 'commit'].flatMap((step) => [
  `before ${step}`,
  `after ${step}`,
]);

/** Ends what a zombie left open after it fenced a task's owner and died. */
const TRANSACTION_TIMEOUT = 10_000;

export interface Network {
  /** Called at each step. It may kill or freeze the worker, or say that the request or its reply is lost. */
  strike(step: string): 'lose' | undefined;
  /** For how much longer a partition does not answer. */
  stallOf(topic: string, partition: number): number;
}

/** Puts latency, short fetches and faults between a worker and the in-memory log. */
export function simulatedLog(log: Log, world: World, clock: ProcessClock, network: Network): Log {
  const { random } = world;
  const latency = () => clock.sleep(random.chance(0.03) ? random.below(150) : random.below(4));

  async function at(step: string | undefined, Lost) {
    const outcome = step && network.strike(step);
    await latency();
    if (outcome === 'lose') throw new Lost(`The simulation lost a message ${step}.`);
  }

  async function call(step: string | undefined, action, Lost = UnavailableError) {
    await at(step && `before ${step}`, Lost);
    const result = await action();
    await at(step && `after ${step}`, Lost);
    return result;
  }

  const isChangelog = ({ topic }) => topic.includes('-changelog-');

  async function fetch(from, options) {
    const fetched = await call(isChangelog(from) ? 'restore' : undefined, async () => {
      const stall = network.stallOf(from.topic, from.partition);
      if (stall > 0) await clock.sleep(stall);
      if (stall > 0 && random.chance(0.5)) throw new UnavailableError('The simulated partition has no leader.');
      return log.fetch(from, options);
    });
    const kept = 1 + random.below(4);
    if (fetched.batches.length <= kept || random.chance(0.5)) return fetched;
    return { ...fetched, batches: fetched.batches.slice(0, kept), nextOffset: fetched.batches[kept].baseOffset };
  }

  async function fence(id) {
    const transactor = await call('fence', () => log.fence(id));
    let cancelTimeout = () => {};
    const timeOut = () =>
      void transactor.abort().then(
        () => (timedOut = true),
        () => {},
      );
    let timedOut = false;
    const unlessTimedOut = (action) => () =>
      timedOut ? Promise.reject(new TransactionLostError('It timed out.')) : action();
    return {
      // A partition at a time, so that a transaction can be cut anywhere.
      async write(writes) {
        cancelTimeout = world.after(TRANSACTION_TIMEOUT, timeOut);
        const ends = [];
        for (const write of writes) {
          ends.push(
            ...(await call(
              'write',
              unlessTimedOut(() => transactor.write([write])),
              TransactionLostError,
            )),
          );
        }
        return ends;
      },
      commit: (group) =>
        call(
          'commit',
          unlessTimedOut(() => transactor.commit(group).then(cancelTimeout)),
          TransactionLostError,
        ),
      abort: () => call(undefined, () => transactor.abort()),
    };
  }

  return {
    fetch,
    fence,
    bounds: (places) => call(places.some(isChangelog) ? 'find the end' : undefined, () => log.bounds(places)),
    describeTopics: (names) => call(undefined, () => log.describeTopics(names)),
    createTopics: (specs) => call(undefined, () => log.createTopics(specs)),
    deleteTopics: (names) => call(undefined, () => log.deleteTopics(names)),
    deleteRecords: (before) => call(undefined, () => log.deleteRecords(before)),
    offsetAtTime: (place, time) => call(undefined, () => log.offsetAtTime(place, time)),
    joinGroup: (options) => call(undefined, () => log.joinGroup(options)),
    close: () => log.close(),
  };
}
