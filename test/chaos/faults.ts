import type { ApiName } from '../contract/tapped-sockets';
import type { LocalKafka } from '../support/servers/local-kafka';
import { waitFor } from '../support/wait-for';
import { keepLog, partitionsInSync } from './cluster';
import type { FaultKind, Random } from './plan';
import type { Damage, Proxies } from './proxy';
import { type Workers, isWorking } from './workers';

export interface Scene {
  readonly kafka: LocalKafka;
  readonly proxies: Proxies;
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

/** Each fault resolves, with what it hit, only once it has struck and the output has flowed again. */
export class Faults implements Record<FaultKind, () => Promise<string>> {
  /** For each killed worker: ms from the kill until every task's output flowed. */
  readonly recoveries: number[] = [];
  private restarting: Promise<unknown> = Promise.resolve();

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
    const { workers, flowing } = this.scene;
    const { worker, description } = await this.busyWorker();
    const held = worker.tasks.map(({ id }) => id);
    worker.child.kill('SIGSTOP');
    const takenOver = () => {
      const others = [...workers.live].filter((other) => other !== worker).flatMap(({ tasks }) => tasks);
      return held.every((id) => others.some((task) => task.id === id && task.running));
    };
    await this.until(`others to take the tasks of the frozen ${worker.name}`, takenOver);
    await flowing();
    // It wakes as a zombie, in the middle of whatever it was doing.
    worker.tasks = [];
    worker.child.kill('SIGCONT');
    await flowing();
    return description;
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

  async 'kill the group coordinator'() {
    await this.healed();
    return this.killBroker(await this.scene.proxies.nextReply('Heartbeat'));
  }

  async 'kill a transaction coordinator'() {
    await this.healed();
    return this.killBroker(await this.scene.proxies.nextReply('EndTxn'));
  }

  'cut a reply in half'() {
    return this.spoil(this.pick(CUTTABLE), 'cut');
  }

  'drop a Produce reply'() {
    return this.spoil('Produce', 'drop');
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
    const id = await this.scene.proxies.nextReply(api, damage);
    await this.scene.flowing();
    return `${api} from broker ${id}`;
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

  private until<T>(description: string, condition: () => T) {
    return waitFor(description, () => this.scene.guard(Promise.resolve(condition())), 120_000);
  }

  private pick<T>(choices: T[]): T {
    return choices[this.scene.random(choices.length)];
  }
}
