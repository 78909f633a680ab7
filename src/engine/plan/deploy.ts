import { TidemarkError } from '../../base/basics/errors';
import { NO_HISTORY, historyAfter, revisionOf, shapeOf, withHistory } from './history';
import type { EarlierVersion, Manifest } from './manifest';
import type { Plan } from './plan';
import { type Reconciled, reconcile } from './reconcile';

/** What a worker has been allowed to do to the stored job. */
export interface Permissions {
  /** A name allows one drop. `name@revision` allows a drop from that revision alone. */
  readonly dropState: readonly string[];
  /** The revision that an earlier version may replace. */
  readonly rollBackFrom?: string;
}

type Fit = (names: readonly string[]) => Reconciled;

/**
 * The manifest with which a starting worker may run. Beyond what `reconcile` refuses, it refuses a version that has been
 * replaced, and a second drop by one entry of `dropState`. The history may be new even where nothing has `changed`.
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

/** An edit may also lead to an earlier shape. It shows by dropping under an entry that neither version has had. */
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

/** An entry for another revision keeps its suffix, and so names nothing. */
function namesIn(entries: readonly string[], stored: Manifest): string[] {
  const suffix = `@${revisionOf(stored)}`;
  return entries.map((entry) => (String(entry).endsWith(suffix) ? entry.slice(0, -suffix.length) : entry));
}

/** Nothing if the edit is refused. */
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
