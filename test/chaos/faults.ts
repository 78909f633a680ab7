import type { ApiName } from '../contract/tapped-sockets';
import type { LocalKafka } from '../support/servers/local-kafka';
import { waitFor } from '../support/wait-for';
import { keepLog, partitionsInSync } from './cluster';
import type { Links } from './links';
import type { FaultKind, Random } from './plan';
import type { Damage, Proxies } from './proxy';
import settings from './settings.json';
import { type Place, endAccordingTo } from './wire';
import { type WorkerProcess, type Workers, isWorking } from './workers';

export interface Scene {
  readonly kafka: LocalKafka;
  readonly proxies: Proxies;
  readonly links: Links;
  readonly workers: Workers;
  readonly random: Random;
  readonly logs: string;
  /** Waits until every task has given output that is newer than this call. */
  readonly flowing: () => Promise<void>;
  /** Rejects if the run ends first, so that a fault under way starts no process after the clean-up. */
  readonly guard: <T>(work: Promise<T>) => Promise<T>;
  readonly fail: (error: Error) => void;
}

const CUTTABLE: ApiName[] = ['Fetch', 'Produce', 'EndTxn', 'AddPartitionsToTxn', 'TxnOffsetCommit', 'Heartbeat'];

/** The internal topics whose leaders are cut off in turn, as far as the job has them. */
const INTERNAL_TOPICS = ['changelog', 'shuffle', 'checkpoint-deltas'].map((kind) => `${settings.job}-${kind}`);
/** The job need not get anywhere while a leader is cut off, so each step of that fault gives it only so long, in ms. */
const CUT_STEP = 7000;

/** Each fault resolves, with what it hit, only once it has struck and the output has flowed again. */
export class Faults implements Record<FaultKind, () => Promise<string>> {
  /** For each killed worker: ms from the kill until every task's output flowed. */
  readonly recoveries: number[] = [];
  private restarting: Promise<unknown> = Promise.resolve();
  /** The workers that have had a reply spoiled, until the output flows again. */
  private readonly recovering = new Set<string>();
  private cuts = 0;

  constructor(private readonly scene: Scene) {}

  async 'kill a worker'() {
    const { workers, flowing } = this.scene;
    const { worker, description } = await this.busyWorker();
    const killedAt = performance.now();
    await workers.end(worker, 'SIGKILL');
    await flowing();
    this.recoveries.push(Math.round(performance.now() - killedAt));
    workers.add();
    return description;
  }

  async 'freeze a worker'() {
    const { worker, description } = await this.busyWorker();
    worker.child.kill('SIGSTOP');
    await this.replaced(worker);
    await this.wake(worker);
    return description;
  }

  /** The group has accepted its offsets, so only the fencing of its transactional id can stop its commit. */
  async 'freeze a worker before its EndTxn'() {
    const { proxies } = this.scene;
    const { worker, description } = await this.busyWorker();
    // It is stopped before the reply is passed on, so it finds the reply when it wakes.
    const { transactionalId } = await proxies.nextReply('TxnOffsetCommit', {
      takes: ({ clientId }) => clientId === worker.name && worker.child.kill('SIGSTOP'),
    });
    const endsDuring = async (work: () => Promise<void>) => {
      const record = proxies.record('EndTxn');
      await work();
      return record.stop().filter((end) => end.clientId === worker.name && end.transactionalId === transactionalId);
    };
    if ((await endsDuring(() => this.replaced(worker))).length > 0)
      throw new Error(`${worker.name} had sent the EndTxn of ${transactionalId} before its offsets were accepted.`);
    const [end] = await endsDuring(() => this.wake(worker));
    return `${description}, as ${transactionalId}; ${end ? `its next EndTxn got code ${end.errorCode}` : 'it sent no EndTxn'}`;
  }

  async 'add a worker'() {
    const worker = this.scene.workers.add();
    await this.until(`${worker.name} to run a task`, () => isWorking(worker));
    await this.scene.flowing();
    return worker.name;
  }

  async 'remove a worker'() {
    const { worker, description } = await this.busyWorker();
    await this.scene.workers.end(worker, 'SIGTERM');
    await this.scene.flowing();
    return description;
  }

  async 'kill a partition leader'() {
    const { name, leader } = this.pick((await this.healed()).filter(({ name }) => !/^__|manifest/.test(name)));
    return `${await this.killBroker(leader)}, leader of ${name}`;
  }

  /** It still answers clients as the leader, with an end that grows stale, while a task that reads from it moves. */
  async 'cut a leader off from its cluster'() {
    const { kafka, links, proxies, workers, flowing } = this.scene;
    const partitions = await this.healed();
    const ofKinds = INTERNAL_TOPICS.map((prefix) => partitions.filter(({ topic }) => topic.startsWith(prefix)));
    const present = ofKinds.filter((ofKind) => ofKind.length > 0);
    const place = this.pick(present[this.cuts++ % present.length]);
    await this.busyWorker();
    const { worker, task } = await this.until(`a task to read ${place.name}`, () => this.readerOf(place));
    const oldLeader = kafka.nodes[place.leader - 1];
    const others = kafka.nodes.filter((node) => node !== oldLeader);

    links.isolate(oldLeader.id);
    const newLeader = await this.until(`another broker to lead ${place.name}`, async () => {
      const ends = await Promise.all(others.map(({ address }) => endAccordingTo(address, place)));
      return others.find((_, index) => ends[index] !== undefined);
    });
    const ends = () => Promise.all([oldLeader, newLeader].map(({ address }) => endAccordingTo(address, place)));
    await this.atMost(CUT_STEP, () => ends().then(([stale, fresh]) => fresh > stale));

    const signal = this.pick(['SIGKILL', 'SIGTERM'] as const);
    const record = proxies.record('ListOffsets', 'Fetch');
    // A clean stop may have to wait for the cut to end.
    const ended = workers.end(worker, signal).catch(this.scene.fail);
    const moved = await this.atMost(CUT_STEP, () => this.runsElsewhere(task.id, worker));
    const [stale, fresh] = await this.scene.guard(ends());
    const reads = record
      .stop()
      .filter((read) => read.nodeId === oldLeader.id && read.clientId !== worker.name)
      .filter(({ request }) => request.includes(place.topic));
    if (stale === undefined) throw new Error(`Broker ${oldLeader.id} was cut off, but learned that it leads no more.`);
    links.heal();

    await ended;
    await flowing();
    workers.add();
    return (
      `broker ${oldLeader.id} still ended ${place.name} at ${stale}, and its new leader ${newLeader.id} at ${fresh}; ` +
      `${signal} to ${worker.name}, whose task ${task.id} ran again ${moved ? 'during' : 'after'} the cut; ` +
      `the others read that topic ${reads.length} times from the old leader`
    );
  }

  async 'kill the group coordinator'() {
    await this.healed();
    return this.killBroker((await this.scene.proxies.nextReply('Heartbeat')).nodeId);
  }

  async 'kill a transaction coordinator'() {
    await this.healed();
    // Not every task's id need be in use, but this one has just ended a transaction there.
    const { nodeId, transactionalId } = await this.scene.proxies.nextReply('EndTxn');
    return `${await this.killBroker(nodeId)}, coordinator of ${transactionalId}`;
  }

  'cut a reply in half'() {
    return this.spoil(this.pick(CUTTABLE), 'cut');
  }

  'drop a Produce reply'() {
    return this.spoil('Produce', 'drop');
  }

  'drop a TxnOffsetCommit reply'() {
    return this.spoil('TxnOffsetCommit', 'drop');
  }

  'drop an EndTxn reply'() {
    return this.spoil('EndTxn', 'drop');
  }

  'withhold a reply until the time-out'() {
    return this.spoil(this.pick<ApiName>(['Produce', 'EndTxn']), 'swallow');
  }

  /** Waits until the broker that was killed last is back and in sync, and gives all partitions. */
  async healed() {
    await this.scene.guard(this.restarting);
    return this.scene.guard(partitionsInSync(this.scene.kafka));
  }

  /** The job must go on without it. It then restarts while the next faults strike. */
  private async killBroker(id: number): Promise<string> {
    const { kafka, logs, flowing, fail } = this.scene;
    const node = kafka.nodes[id - 1];
    if (node.pid === undefined) throw new Error(`Broker ${id} had died by itself.`);
    await node.kill();
    await flowing();
    keepLog(node, logs);
    this.restarting = node.start().catch(fail);
    return `broker ${id}`;
  }

  private async spoil(api: ApiName, damage: Damage): Promise<string> {
    const { recovering } = this;
    const takes = ({ clientId }) => !recovering.has(clientId) && Boolean(recovering.add(clientId));
    const { nodeId, clientId } = await this.scene.proxies.nextReply(api, { damage, takes });
    await this.scene.flowing();
    recovering.delete(clientId);
    return `${api} from broker ${nodeId} to ${clientId}`;
  }

  /** Waits until others run all the tasks of a frozen worker, which takes its session time-out. */
  private async replaced(frozen: WorkerProcess): Promise<void> {
    await this.until(`others to take the tasks of the frozen ${frozen.name}`, () =>
      frozen.tasks.every(({ id }) => this.runsElsewhere(id, frozen)),
    );
    await this.scene.flowing();
  }

  /** It wakes as a zombie, in the middle of whatever it was doing. */
  private async wake(frozen: WorkerProcess): Promise<void> {
    frozen.tasks = [];
    frozen.child.kill('SIGCONT');
    await this.scene.flowing();
  }

  private runsElsewhere(taskId: string, former: WorkerProcess): boolean {
    const others = [...this.scene.workers.live].filter((other) => other !== former);
    return others.some(({ tasks }) => tasks.some(({ id, running }) => id === taskId && running));
  }

  /** A running task that reads the partition when it starts, or else one that reads its topic. */
  private readerOf({ topic, partition }: Place) {
    const readers = [...this.scene.workers.live].flatMap((worker) =>
      worker.tasks.filter(({ running, reads }) => running && reads.includes(topic)).map((task) => ({ worker, task })),
    );
    return readers.find(({ task }) => task.partition === partition) ?? readers[0];
  }

  /** One that runs tasks, while another does too. */
  private async busyWorker() {
    const busy = await this.until('two workers to run tasks', () => {
      const working = [...this.scene.workers.live].filter(isWorking);
      return working.length >= 2 && working;
    });
    const worker = this.pick(busy);
    return { worker, description: `${worker.name} with tasks ${worker.tasks.map(({ id }) => id).join(' ')}` };
  }

  private until<T>(description: string, condition: () => T | Promise<T>) {
    return waitFor<T>(description, () => this.scene.guard(Promise.resolve(condition())), 120_000);
  }

  /** Says whether the condition came true within the time. */
  private async atMost(millis: number, condition: () => boolean | Promise<boolean>): Promise<boolean> {
    const deadline = performance.now() + millis;
    let met = false;
    await this.until('a step of a fault', async () => (met = await condition()) || performance.now() > deadline);
    return met;
  }

  private pick<T>(choices: T[]): T {
    return choices[this.scene.random(choices.length)];
  }
}
