import { UnavailableError } from '../../src/base/basics/errors';
import { type Log, TransactionAbortedError, TransactionLostError } from '../../src/base/log/log';
import { GROUP_MOVED_ON, transactionAborted, transactorSpent } from '../../src/base/log/log-errors';
import type { SimulatedBrokers } from './simulated-brokers';
import { ProcessClock, type World } from './world';

const moments = (...steps: string[]) => steps.flatMap((step) => [`before ${step}`, `after ${step}`]);

/** On Kafka the group checks a transaction's generation in one request, and another request ends the transaction. */
export const COMMIT_STEPS = moments('write', 'group check', 'commit');
/** A place where a worker can be struck. Each has a moment before it takes effect, and one after. */
export const STEPS = [...moments('fence', 'find the end', 'restore', 'first write'), ...COMMIT_STEPS];

const isChangelog = ({ topic }) => topic.includes('-changelog-');

/** One worker's way to the brokers. */
export class Link {
  /** The transactional id under which the worker last wrote. */
  idInUse: string | undefined;
  /** The worker's dealings with its group run on this clock, so that they can stop while all else goes on. */
  readonly groupClock: ProcessClock;

  constructor(
    readonly world: World,
    readonly clock: ProcessClock,
    /** Called at each step. It may kill or freeze the worker, or say that the request or its reply is lost. */
    private readonly strike: (step: string) => 'lose' | void,
  ) {
    this.groupClock = new ProcessClock(world, clock);
  }

  async call(step: string | undefined, action, Lost = UnavailableError) {
    await this.at(step && `before ${step}`, Lost);
    const result = await action();
    await this.at(step && `after ${step}`, Lost);
    return result;
  }

  private async at(step: string | undefined, Lost) {
    const { random } = this.world;
    const outcome = step && this.strike(step);
    await this.clock.sleep(random.chance(0.03) ? random.below(150) : random.below(4));
    if (outcome === 'lose') throw new Lost(`The simulation lost a message ${step}.`);
  }
}

/** Puts latency, short fetches and faults between a worker and the in-memory log. */
export function simulatedLog(brokers: SimulatedBrokers, link: Link): Log {
  const { clock, groupClock, world } = link;
  const { random } = world;
  const log = brokers.cluster.connect(clock);
  const groupLog = brokers.cluster.connect(groupClock);
  const call = link.call.bind(link);

  async function fetch(from, options) {
    const fetched = await call(isChangelog(from) ? 'restore' : undefined, async () => {
      const stall = brokers.stallOf(from);
      if (stall > 0) await clock.sleep(stall);
      if (stall > 0 && random.chance(0.5)) throw new UnavailableError('The simulated partition has no leader.');
      const stale = brokers.staleRead(from);
      if (stale?.nextOffset === from.offset && options.wait) await clock.sleep(100);
      return stale ?? log.fetch(from, options);
    });
    const kept = 1 + random.below(4);
    if (fetched.batches.length <= kept || random.chance(0.5)) return fetched;
    return { ...fetched, batches: fetched.batches.slice(0, kept), nextOffset: fetched.batches[kept].baseOffset };
  }

  async function bounds(places) {
    return (await log.bounds(places)).map((actual, index) => brokers.staleBounds(places[index]) ?? actual);
  }

  async function fence(id) {
    const transactor = await call('fence', async () => {
      if (brokers.fenceDelayOf(id) > 0) await clock.sleep(brokers.fenceDelayOf(id));
      return brokers.fence(id, log);
    });
    return simulatedTransactor(id, transactor, brokers, link);
  }

  async function joinGroup(options) {
    const membership = await groupLog.joinGroup(options);
    return {
      confirm: () => groupClock.sleep(0).then(() => membership.confirm()),
      rejoin: () => void groupClock.after(0, () => membership.rejoin()),
      leave: () => groupClock.sleep(0).then(() => membership.leave()),
    };
  }

  return {
    fetch,
    fence,
    bounds: (places) => call(places.some(isChangelog) ? 'find the end' : undefined, () => bounds(places)),
    describeTopics: (names) => call(undefined, () => log.describeTopics(names)),
    createTopics: (specs) => call(undefined, () => log.createTopics(specs)),
    deleteTopics: (names) => call(undefined, () => log.deleteTopics(names)),
    deleteRecords: (before) => call(undefined, () => log.deleteRecords(before)),
    offsetAtTime: (place, time) => call(undefined, () => log.offsetAtTime(place, time)),
    describeGroup: (id) => call(undefined, () => log.describeGroup(id)),
    joinGroup: (options) => call(undefined, () => joinGroup(options)),
    close: () => groupLog.close().then(() => log.close()),
  };
}

/** Fails as the Kafka transactor does: only a message lost while the transaction is being ended leaves doubt. */
function simulatedTransactor(id: string, transactor, brokers: SimulatedBrokers, link: Link) {
  const { world } = link;
  let isSpent = false;
  let writesSent = 0;
  const unlessSpent = (action) => async (argument?) => {
    if (isSpent) throw transactorSpent(id);
    isSpent = true;
    const result = await action(argument);
    isSpent = false;
    return result;
  };

  // A partition at a time, so that a transaction can be cut anywhere.
  async function write(writes) {
    link.idInUse = id;
    const ends = [];
    for (const write of writes) {
      const step = writesSent++ === 0 ? 'first write' : 'write';
      ends.push(...(await link.call(step, () => transactor.write([write]))));
    }
    return ends;
  }

  async function checkGeneration({ id: group, generation }) {
    const isCurrent = await link
      .call('group check', () => generation === undefined || brokers.isCurrent(group, generation))
      .catch((cause) => Promise.reject(new TransactionAbortedError(cause.message, { cause })));
    if (isCurrent) return;
    await abort().catch(() => {});
    throw transactionAborted(id, GROUP_MOVED_ON);
  }

  async function commit(group) {
    if (group?.offsets.length > 0) await checkGeneration(group);
    const end = () => transactor.commit(group && { ...group, generation: undefined });
    let hasArrived = false;
    try {
      await link.call('commit', () => ((hasArrived = true), end()), TransactionLostError);
    } catch (error) {
      // A request that was given up for lost may only be late.
      if (!hasArrived && world.random.chance(0.5)) world.after(world.random.below(300), () => end().catch(() => {}));
      throw error;
    }
  }

  const abort = () => link.call(undefined, () => transactor.abort());

  return { write: unlessSpent(write), commit: unlessSpent(commit), abort: unlessSpent(abort) };
}
