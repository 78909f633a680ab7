import { type Clock, pause } from '../../../base/basics/clock';
import { type Duration, positiveMillis } from '../../../base/basics/duration';
import { TidemarkError, UnavailableError, messageOf } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkOptions } from '../../../base/basics/user-function';
import type { Graph } from '../../../engine/plan/graph';
import { type KeyId, keyId } from '../../../base/serde/keys/keys';
import type { StateDescriptor } from '../../../engine/state/handles/descriptors';
import { KEYED_KINDS, type StateQuery, readSnapshot } from '../../../engine/state/handles/key-snapshot';
import type { RowCopy } from '../../../engine/state/handles/key-snapshot';
import { type AskOwner, queriedOperator } from './query-service';
import type { WorkerLifecycle } from '../worker-lifecycle';

/** The options of `worker.query`. */
export interface QueryOptions {
  /** How long to wait through a rebalance, a restore or an outage. `'30s'` by default. */
  readonly timeout?: Duration;
}

const RETRY_DELAY = 100;

/** Implements `worker.query`: it checks the arguments, retries until the time-out, and decodes the answer. */
export class Queries {
  constructor(
    private readonly graph: Graph,
    private readonly lifecycle: WorkerLifecycle,
    private readonly clock: Clock,
    private readonly askOwner: AskOwner,
  ) {}

  async get(
    operator: string,
    descriptor: StateDescriptor<unknown>,
    key: unknown,
    options?: QueryOptions,
  ): Promise<unknown> {
    queriedOperator(this.graph, operator);
    if (!KEYED_KINDS.includes(descriptor?.kind)) {
      throw new TidemarkError(
        `A query takes a descriptor from valueState, listState, mapState, reducingState or aggregatingState, but it got ${show(descriptor)}.`,
      );
    }
    checkOptions(options, 'query', ['timeout']);
    const timeout = positiveMillis(options?.timeout ?? '30s', 'The timeout of a query');
    const query = { operator, kind: descriptor.kind, state: descriptor.name, id: idOf(key) };
    return readSnapshot(descriptor, await this.keepTrying(query, timeout));
  }

  private async keepTrying(query: StateQuery, timeout: number): Promise<RowCopy[]> {
    const { clock } = this;
    const deadline = clock.now() + timeout;
    let obstacle: UnavailableError | undefined;
    do {
      const attempt = new AbortController();
      const cancel = clock.after(Math.min(deadline - clock.now(), 2 ** 31 - 1), () => attempt.abort());
      try {
        return await this.tryOnce(query, attempt.signal);
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
        // The error of a try that the deadline cut short says less than the one before it, so that one is kept.
        if (obstacle === undefined || !attempt.signal.aborted) obstacle = error;
      } finally {
        cancel();
      }
      await pause(clock, RETRY_DELAY, attempt.signal);
    } while (clock.now() < deadline);
    throw new UnavailableError(
      `The query for state '${query.state}' of operator '${query.operator}' had no answer within ${timeout} ms. ${obstacle.message}`,
    );
  }

  private tryOnce(query: StateQuery, signal: AbortSignal): Promise<RowCopy[]> {
    const { state, queryService } = this.lifecycle;
    if (state === 'running') return queryService!.find(query, this.askOwner, signal);
    if (state === 'starting') throw new UnavailableError('The worker has not joined its group.');
    throw new TidemarkError(
      `Only a running worker takes queries, and this one has ${state === 'created' ? 'not been started' : 'stopped'}.`,
    );
  }
}

function idOf(key: unknown): KeyId {
  try {
    return keyId(key);
  } catch (cause) {
    throw new TidemarkError(`The key of a query cannot be ${show(key)}. ${messageOf(cause)}`, { cause });
  }
}
