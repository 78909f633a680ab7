import { checksum } from '../../base/basics/checksum';
import { CorruptDataError, checkFormatVersion } from '../../base/basics/errors';

export const MANIFEST_VERSION = 1;

/** A source or an operator: something that has a position or state filed under its name. */
export interface Member {
  readonly role: 'source' | 'operator';
  readonly name: string;
  /** Never reused, so that state which was dropped cannot come back. */
  readonly id: number;
  /** What its position or state depends on. */
  readonly signature: Readonly<Record<string, string | number | boolean>>;
}

export interface ManifestStage {
  readonly id: number;
  readonly tasks: number;
  readonly members: readonly Member[];
  /** The shuffles that it reads, and the id of the stage that writes each. */
  readonly shuffles: readonly { readonly topic: string; readonly partitions: number; readonly from: number }[];
}

/** A version of the job that another has replaced. */
export interface EarlierVersion {
  readonly generation: number;
  /** A digest of its stages. */
  readonly shape: string;
  /** All that its workers have had in `dropState`. */
  readonly listed: readonly string[];
}

export interface History {
  /** Oldest first, each shape once, and never the present one. */
  readonly earlier: readonly EarlierVersion[];
  /** All that the present version's workers have had in `dropState`. */
  readonly listed: readonly string[];
  /** The names that have allowed a drop, and have been in every worker's `dropState` since. */
  readonly spent: readonly string[];
}

/** What a job has stored, and under which ids. */
export interface Manifest {
  readonly version: number;
  /** Made up when the job first runs. It tells a backend's copy from that of an earlier job of the same name. */
  readonly incarnation: string;
  /** Rises with every change. */
  readonly generation: number;
  readonly nextId: number;
  /** In the order of the plan that it was made from. */
  readonly stages: readonly ManifestStage[];
  /** Where each `startFrom: 'latest'` source's partitions ended when the job first read it. */
  readonly starts: readonly { readonly source: string; readonly topic: string; readonly offsets: readonly number[] }[];
  /** Internal topics that edits have left without a use, if any. Nothing else says that they are this job's. */
  readonly retired?: readonly string[];
  /** Set while a savepoint is being loaded: the topics that a restore must delete before it writes. */
  readonly restoring?: readonly string[];
  /** It can change within a generation. */
  readonly history?: History;
}

function checksumOf(manifest: Manifest): number {
  return checksum(Buffer.from(JSON.stringify(manifest)));
}

export function encodeManifest(manifest: Manifest): Buffer {
  return Buffer.from(JSON.stringify({ ...manifest, checksum: checksumOf(manifest) }));
}

export function decodeManifest(bytes: Buffer, topic: string): Manifest {
  const foreign = `Topic '${topic}' holds something other than a Tidemark manifest. Give the job another name.`;
  let manifest: Manifest | null;
  try {
    manifest = JSON.parse(bytes.toString()) as Manifest | null;
  } catch (cause) {
    throw new CorruptDataError(foreign, { cause });
  }
  if (typeof manifest?.version !== 'number') throw new CorruptDataError(foreign);
  checkFormatVersion(`The manifest in topic '${topic}'`, manifest.version, MANIFEST_VERSION);
  if (!Array.isArray(manifest.stages) || !Array.isArray(manifest.starts)) throw new CorruptDataError(foreign);
  const { checksum: stated, ...content } = manifest as Manifest & { readonly checksum: unknown };
  if (stated === checksumOf(content)) return content;
  throw new CorruptDataError(
    `The manifest in topic '${topic}' fails its checksum, so something other than Tidemark altered it. ` +
      `Write the job's last true manifest to the topic again, or run the job under a new name.`,
  );
}
