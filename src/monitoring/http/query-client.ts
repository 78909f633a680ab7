import { Agent, type IncomingMessage, request } from 'node:http';
import { TidemarkError, UnavailableError, messageOf } from '../../base/basics/errors';
import type { AskOwner } from '../../runtime/worker/queries/query-service';
import type { WorkerService } from '../../runtime/worker/worker-lifecycle';
import { parseAuthority } from './http-options';
import { QUERY_PATH, decodeAnswer, encodeQuery, fieldsOf } from './query-format';
import { readBody } from './read-body';

const MAX_ANSWER_BYTES = 64 << 20;

/** Sends state queries to the job's other workers over HTTP. */
export class QueryClient implements WorkerService {
  readonly #headers: Record<string, string>;
  private readonly agent = new Agent({ keepAlive: true });

  constructor(
    private readonly job: string,
    token: string | undefined,
  ) {
    this.#headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  }

  stop(): void {
    this.agent.destroy();
  }

  readonly ask: AskOwner = async (address, query, signal) => {
    const { status, body } = await this.post(address, encodeQuery(this.job, query), signal).catch((error: unknown) => {
      const why = signal.aborted ? 'it has not answered' : messageOf(error);
      throw new UnavailableError(`Its worker cannot be reached at ${address} (${why}). Check its http.advertise.`);
    });
    if (body === undefined)
      throw new TidemarkError(
        `The key's state '${query.state}' is too large: an answer may take ${MAX_ANSWER_BYTES} bytes.`,
      );
    const fields = fieldsOf(body);
    if (status === 200) return decodeAnswer(fields, address);
    const why = typeof fields.error === 'string' ? fields.error : `It answered with status ${status}.`;
    if (status === 503) throw new UnavailableError(why);
    // Another program may have taken the worker's address, so an answer that is not a worker's allows a retry.
    const Failure = status === 404 || typeof fields.error !== 'string' ? UnavailableError : TidemarkError;
    throw new Failure(`The worker at ${address} refused the query. ${why}`);
  };

  private async post(address: string, text: string, signal: AbortSignal): Promise<{ status?: number; body?: Buffer }> {
    const target = parseAuthority(address);
    if (target === undefined) throw new TidemarkError('that is no address');
    const options = { ...target, path: QUERY_PATH, method: 'POST', headers: this.#headers, agent: this.agent, signal };
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request(options, resolve).on('error', reject).end(text),
    );
    const body = await readBody(response, MAX_ANSWER_BYTES);
    if (body === undefined) response.destroy();
    return { status: response.statusCode, body };
  }
}
