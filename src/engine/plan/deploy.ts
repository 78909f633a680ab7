import { TidemarkError } from '../../base/basics/errors';
import { NO_HISTORY, historyAfter, revisionOf, shapeOf, withHistory } from './history';
import type { EarlierVersion, Manifest } from './manifest';
import type { Plan } from './plan';
import { type Reconciled, reconcile } from './reconcile';

/** What a worker has been allowed to do to the stored job. */
export interface Permissions {
  /**
   * The names whose state may be dropped. A name allows one drop, and `name@revision` a drop from that revision alone.
   */
  readonly dropState: readonly string[];
  /** The stored revision that this worker may replace, even though the worker runs an earlier version of the job. */
  readonly rollBackFrom?: string;
}

/** Reconciles the plan with the stored manifest, allowing the state of `names` to be dropped. */
type Fit = (names: readonly string[]) => Reconciled;

/**
 * Works out the manifest that a starting worker runs under. Beyond what `reconcile` refuses, it refuses a version of
 * the job that has been replaced, and a second drop by the same entry of `dropState`. The manifest's history may be new
 * even if `changed` is false.
 */
export function deploy(
  plan: Plan,
  partitionsOf: (topic: string) => number,
  stored: Manifest | undefined,
  permissions: Permissions,
  starts: Manifest['starts'],
): Reconciled {
  const fit: Fit = (names) => reconcile(plan, partitionsOf, stored, names, starts);
  const shape = shapeOf(reconcile(plan, partitionsOf, undefined, [], starts).manifest);
  const earlier = stored?.history?.earlier.find((version) => version.shape === shape);
  const job = plan.graph.name;
  let result: Reconciled;
  if (stored === undefined) result = fit([]);
  else if (earlier === undefined) result = goForward(job, fit, stored, permissions);
  else result = goBack(job, fit, stored, permissions, earlier);
  const history = historyAfter(stored, result.manifest, permissions.dropState, result.droppedNames);
  return { ...result, manifest: withHistory(result.manifest, history) };
}

/** Deploys the present version or a new one. It refuses a drop that only a used entry of `dropState` would allow. */
function goForward(job: string, fit: Fit, stored: Manifest, { dropState }: Permissions): Reconciled {
  const { spent } = stored.history ?? NO_HISTORY;
  const allowed = namesIn(without(dropState, spent), stored);
  const again = attempt(fit, allowed) ? undefined : attempt(fit, namesIn(dropState, stored));
  if (again === undefined) return fit(allowed);
  const names = without(again.droppedNames, allowed);
  throw new TidemarkError(
    `Job '${job}' was not started: this version would give up the state of ${again.dropped.join(', ')}, but dropState's ` +
      `${quoted(names)} is left from an earlier deploy, which has used it. A drop applies once. Undo the edit; or, to drop ` +
      `again on purpose, put ${quoted(names.map((name) => `${name}@${revisionOf(stored)}`))} in dropState (--drop-state).`,
  );
}

/**
 * Deploys a job that has the shape of an earlier version. That is refused as an outdated worker unless `rollBackFrom`
 * allows it, or it is a new edit. An edit is recognised by a drop under a `dropState` entry that neither version had.
 */
function goBack(
  job: string,
  fit: Fit,
  stored: Manifest,
  { dropState, rollBackFrom }: Permissions,
  earlier: EarlierVersion,
): Reconciled {
  const revision = revisionOf(stored);
  if (rollBackFrom === revision) return fit(namesIn(dropState, stored));
  const { listed, spent } = stored.history!;
  const fresh = namesIn(without(dropState, [...earlier.listed, ...listed]), stored);
  const edit = attempt(fit, namesIn(without(dropState, spent), stored));
  if (edit?.droppedNames.some((name) => fresh.includes(name))) return edit;

  const everything = stored.stages.flatMap(({ members, shuffles }) => [
    ...members.map(({ name }) => name),
    ...shuffles.map(({ topic }) => topic),
  ]);
  const { dropped = [], droppedNames = [] } = attempt(fit, []) ?? attempt(fit, everything) ?? {};
  const stale = rollBackFrom === undefined ? '' : ` Its rollBackFrom, '${rollBackFrom}', is not for this revision.`;
  const drops = ` and dropState: [${quoted(droppedNames)}], which gives up the state of ${dropped.join(', ')}`;
  throw new TidemarkError(
    `This worker is outdated, so it was not started and has changed nothing: it has generation ${earlier.generation} of ` +
      `job '${job}', and a newer version, revision ${revision}, has replaced that.${stale} Run the newer version. To roll ` +
      `back on purpose, start this one with rollBackFrom: '${revision}' (--roll-back-from ${revision})` +
      `${dropped.length > 0 ? drops : ''}.`,
  );
}

/**
 * Strips `@revision` from the entries for the stored revision. Any other entry keeps its suffix, and matches nothing.
 */
function namesIn(entries: readonly string[], stored: Manifest): string[] {
  const suffix = `@${revisionOf(stored)}`;
  return entries.map((entry) => (String(entry).endsWith(suffix) ? entry.slice(0, -suffix.length) : entry));
}

/** The result of reconciling, or undefined if the edit is refused. */
function attempt(fit: Fit, names: readonly string[]): Reconciled | undefined {
  try {
    return fit(names);
  } catch (error) {
    if (error instanceof TidemarkError) return undefined;
    throw error;
  }
}

function without(names: readonly string[], others: readonly string[]): string[] {
  return names.filter((name) => !others.includes(name));
}

function quoted(names: readonly string[]): string {
  return names.map((name) => `'${name}'`).join(', ');
}
