import { createHash } from 'node:crypto';
import type { History, Manifest, ManifestStage } from './manifest';

// A manifest remembers the job's earlier versions, to recognise an outdated worker and a used entry of `dropState`.

/** How many earlier versions are remembered. This keeps the manifest far below any limit on a record's size. */
const REMEMBERED_VERSIONS = 200;

export const NO_HISTORY: History = { earlier: [], listed: [], spent: [] };

/** The name of one generation of one job, for users to quote. No name is used twice, not even after a reset. */
export function revisionOf({ generation, incarnation }: Manifest): string {
  return `${generation}-${incarnation.slice(0, 6)}`;
}

export function isRevision(text: unknown): boolean {
  return typeof text === 'string' && /^\d+-[0-9a-f]{6}$/.test(text);
}

/** A version's shape: a digest of what its program decides. Ids, partition counts and build order are left out. */
export function shapeOf({ stages, starts }: Manifest): string {
  const describe = ({ members, shuffles }: ManifestStage): string[] =>
    [
      ...members.map(({ role, name, signature }) => {
        const parameters = Object.entries(signature).filter(([key]) => role !== 'source' || key !== 'partitions');
        return JSON.stringify([role, name, parameters.sort(([a], [b]) => (a < b ? -1 : 1))]);
      }),
      ...shuffles.map(({ topic }) => topic),
    ].sort();
  const parts = [
    ...stages.map(describe),
    ...stages.flatMap(({ shuffles }) =>
      shuffles.map(({ topic, from }) => [topic, describe(stages.find(({ id }) => id === from)!)]),
    ),
    ...starts.map(({ source, topic }) => ({ source, topic })),
  ];
  const text = parts.map((part) => JSON.stringify(part)).sort();
  return createHash('sha256').update(text.join('\n')).digest('hex').slice(0, 16);
}

/** The history after a worker with `dropState` has replaced `stored` by `next`, and dropped the state of `used`. */
export function historyAfter(
  stored: Manifest | undefined,
  next: Manifest,
  dropState: readonly string[],
  used: readonly string[],
): History {
  const { earlier, listed, spent } = stored?.history ?? NO_HISTORY;
  const shape = shapeOf(next);
  const versions = stored ? [...earlier, { generation: stored.generation, shape: shapeOf(stored), listed }] : [];
  const same = versions.find((version) => version.shape === shape);
  return {
    earlier: versions.filter((version) => version !== same).slice(-REMEMBERED_VERSIONS),
    listed: [...new Set([...(same?.listed ?? []), ...dropState])].sort(),
    spent: [...new Set([...spent, ...used])].filter((name) => dropState.includes(name)).sort(),
  };
}

/** The manifest with `history` in place of its own. An empty history is left out. */
export function withHistory({ history: _, ...manifest }: Manifest, history: History): Manifest {
  const { earlier, listed, spent } = history;
  return earlier.length + listed.length + spent.length > 0 ? { ...manifest, history } : manifest;
}

/** Adds a history to a manifest from the first release, which wrote none, by comparing it with the one before it. */
export function inferHistory(before: Manifest | undefined, manifest: Manifest): Manifest {
  if (manifest.history !== undefined || before?.incarnation !== manifest.incarnation) return manifest;
  if (before.generation >= manifest.generation) return manifest;
  const ids = new Set(manifest.stages.flatMap(({ members }) => members.map(({ id }) => id)));
  const lost = before.stages.flatMap(({ members }) => members.filter(({ id }) => !ids.has(id)).map(({ name }) => name));
  return withHistory(manifest, historyAfter(before, manifest, lost, lost));
}
