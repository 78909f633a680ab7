import { systemClock } from '../../base/basics/clock';
import { asJson } from '../../runtime/inspect/as-json';
import { type JobOutline, outlineOf } from '../../runtime/inspect/outline';
import { type ShownOverview, shownOverview } from '../../runtime/inspect/overview';
import type { Reply, Route } from './http-server';
import { openMetrics } from './metrics';
import { type Monitored, type Snapshot, readinessOf, snapshotOf } from './snapshot';
import type { StatusDocument } from './status-format';

/** What `GET /status` gives. */
export interface StatusReply extends Omit<Snapshot, 'http' | 'job'> {
  readonly version: 1;
  readonly now: number;
  readonly outline: JobOutline | null;
  readonly job: ShownOverview | null;
}

const SOME_OUTAGE = 'Something that the worker needs is unavailable. Its log says what.';

/** The routes for the liveness and readiness probes, the metrics and the status. */
export function monitorRoutes(monitored: () => Monitored): Route[] {
  const scrape = openMetrics();
  return [
    // Liveness shows only that the event loop runs. It must not fail in an outage or a restore: a restart would not
    // cure the one, and would begin the other again.
    probe('/livez', () => textReply(200, 'alive')),
    probe('/readyz', () => {
      const { ready, reason } = readinessOf(monitored().status());
      return ready ? textReply(200, `ready: ${reason}`) : textReply(503, `not ready: ${reason}`);
    }),
    report('/metrics', () => scrape(snapshotOf(monitored()))),
    report('/status', (_body, _signal, isTrusted) => {
      return { status: 200, type: 'application/json', body: asJson(statusOf(monitored(), isTrusted)) };
    }),
  ];
}

function statusOf(monitored: Monitored, isTrusted: boolean): StatusReply {
  const snapshot = snapshotOf(monitored);
  const job = monitored.context?.job;
  const outline = job === undefined ? null : outlineOf(job.plan, job.manifest);
  // Only a trusted caller sees an outage's message, which may name servers or come from a user's function.
  const outage = isTrusted || snapshot.outage === null ? snapshot.outage : SOME_OUTAGE;
  const shown = snapshot.job && shownOverview(snapshot.job);
  return { version: 1, now: systemClock.now(), ...snapshot, job: shown, outage, outline } satisfies StatusDocument;
}

function probe(path: string, handle: Route['handle']): Route {
  return { method: 'GET', path, isPrivate: false, handle };
}

function report(path: string, handle: Route['handle']): Route {
  return { method: 'GET', path, isPrivate: true, handle };
}

function textReply(status: number, line: string): Reply {
  return { status, type: 'text/plain; charset=utf-8', body: `${line}\n` };
}
