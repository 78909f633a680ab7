import { UnavailableError } from '../../base/basics/errors';
import type { QueryService } from '../../runtime/worker/queries/query-service';
import { type Route, jsonReply } from './http-server';
import { QUERY_PATH, decodeQuery, encodeAnswer } from './query-format';

/** The route for other workers' queries. It answers from this worker's own tasks, and never forwards a query. */
export function queryRoute(ownJob: string, queryService: () => QueryService | undefined): Route {
  return {
    method: 'POST',
    path: QUERY_PATH,
    isPrivate: true,
    async handle(body, signal) {
      const { job, query } = decodeQuery(body);
      if (job !== ownJob) throw new UnavailableError("Its last owner's address now belongs to another job.");
      const rows = await queryService()?.answer(query, signal);
      if (rows === undefined) throw new UnavailableError('Its worker is starting.');
      return jsonReply(200, encodeAnswer(rows));
    },
  };
}
