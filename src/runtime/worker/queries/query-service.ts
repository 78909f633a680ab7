import { pause } from '../../../base/basics/clock';
import { TidemarkError, UnavailableError, messageOf } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import type { Graph, OperatorNode } from '../../../engine/plan/graph';
import type { Stage } from '../../../engine/plan/plan';
import { keyOf } from '../../../base/serde/keys/keys';
import type { StateQuery } from '../../../engine/state/handles/key-snapshot';
import type { RowCopy } from '../../../engine/state/handles/key-snapshot';
import { taskForKey, keyPlacement } from '../../../engine/task/chain/key-placement';
import { progressKey } from '../../../engine/task/progress/progress';
import type { SlotContext, TaskSlot } from '../tasks/task-slot';

/** Sends a query to the worker at an address. */
export type AskOwner = (address: string, query: StateQuery, signal: AbortSignal) => Promise<RowCopy[]>;

/** The task that owns a key. */
interface Place {
  readonly id: string;
  readonly stage: Stage;
  readonly partition: number;
}

const OWNER_CHECK_INTERVAL = 100;

/** Finds the named operator. Throws unless it is one whose functions can keep keyed state. */
export function queriedOperator(graph: Graph, name: string): OperatorNode {
  const operators = graph.nodes.filter((node) => node.kind === 'operator');
  const queryable = operators.filter(
    ({ type, inputs: [{ routing }] }) =>
      (type === 'process' || type === 'window') && routing.kind === 'key' && !routing.single,
  );
  const found = queryable.find((node) => node.name === name);
  if (found !== undefined) return found;
  const problem = operators.some((node) => node.name === name)
    ? `Operator '${name}' keeps no keyed state under a descriptor, as a process function after keyBy does.`
    : `Job '${graph.name}' has no operator ${show(name)}.`;
  const names = queryable.map((node) => `'${node.name}'`).join(', ');
  throw new TidemarkError(`${problem} ${names ? `These can be queried: ${names}.` : 'None can be queried.'}`);
}

/**
 * Routes a query to the task that owns its key. Each call is one try, which rejects with `UnavailableError` if another
 * may succeed.
 */
export class QueryService {
  constructor(
    private readonly context: SlotContext,
    private readonly assignedSlots: () => TaskSlot[],
  ) {}

  /** Answers another worker's query, from this worker's own tasks only. */
  answer(query: StateQuery, signal: AbortSignal): Promise<RowCopy[]> {
    return this.readHere(this.placeOf(query), query, signal);
  }

  /** Answers a query from this worker's own task, or else asks the worker that has the task. */
  async find(query: StateQuery, askOwner: AskOwner, signal: AbortSignal): Promise<RowCopy[]> {
    const place = this.placeOf(query);
    try {
      if (this.slotAt(place) !== undefined) return await this.readHere(place, query, signal);
      return await this.readThere(place, query, askOwner, signal);
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      throw new UnavailableError(`The key belongs to task ${place.id}. ${error.message}`);
    }
  }

  private async readHere(place: Place, query: StateQuery, signal: AbortSignal): Promise<RowCopy[]> {
    const slot = this.slotAt(place);
    if (slot === undefined) throw new UnavailableError('It is moving between workers.');
    if (!slot.running?.isLive) throw new UnavailableError('It is restoring.');
    return slot.running.reads.read(query, signal);
  }

  private async readThere(
    place: Place,
    query: StateQuery,
    askOwner: AskOwner,
    signal: AbortSignal,
  ): Promise<RowCopy[]> {
    const { progress, clock } = this.context;
    const owner = progress.board.task(place.stage, place.partition);
    if (owner === undefined) throw new UnavailableError('It has not started.');
    if (owner.address === undefined) {
      throw new UnavailableError(
        'The worker that ran it last answers no queries. Give every worker http: { port, queries: true }.',
      );
    }
    // A frozen owner never answers, so the request is aborted once the task has been started again.
    const asking = new AbortController();
    signal.addEventListener('abort', () => asking.abort());
    const watch = async (): Promise<void> => {
      while (!asking.signal.aborted && progress.board.task(place.stage, place.partition)?.starts === owner.starts)
        await pause(clock, OWNER_CHECK_INTERVAL, asking.signal);
    };
    const stopAsking = (): void => asking.abort();
    watch().then(stopAsking, stopAsking);
    return askOwner(owner.address, query, asking.signal).finally(stopAsking);
  }

  private slotAt({ id }: Place): TaskSlot | undefined {
    return this.assignedSlots().find((slot) => slot.id === id);
  }

  private placeOf({ operator, id }: StateQuery): Place {
    const { job } = this.context;
    const node = queriedOperator(job.plan.graph, operator);
    const stage = job.plan.stages.find(({ operators }) => operators.includes(node))!;
    const placement = keyPlacement(job, stage, node);
    try {
      const partition = taskForKey(id, placement);
      return { id: progressKey(job.stageId(stage), partition), stage, partition };
    } catch (cause) {
      throw new TidemarkError(
        `Operator '${operator}' is alreadyPartitioned by topic '${placement.reference?.name}', whose key serde cannot ` +
          `write the key ${show(keyOf(id))}: ${messageOf(cause)}`,
        { cause },
      );
    }
  }
}
