import { checksum } from '../../base/basics/checksum';
import { CorruptDataError, checkFormatVersion } from '../../base/basics/errors';

export const MANIFEST_VERSION = 1;

/** A source or an operator: a part of a stage that has a position or state stored under its name. */
export interface Member {
  readonly role: 'source' | 'operator';
  readonly name: string;
  /** Never reused, so that state which was dropped cannot come back. */
  readonly id: number;
  /** What its position or state depends on. */
  readonly signature: Readonly<Record<string, string | number | boolean>>;
}

/** What the manifest records of one stage. */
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
  /** Every entry that this version's workers have had in `dropState`. */
  readonly listed: readonly string[];
}

/**
 * What a manifest remembers of earlier deploys, to recognise an outdated worker or a `dropState` entry already used.
 */
export interface History {
  /** The replaced versions, oldest first. Each shape appears once, and the present shape never does. */
  readonly earlier: readonly EarlierVersion[];
  /** Every entry that the present version's workers have had in `dropState`. */
  readonly listed: readonly string[];
  /** The names that have allowed a drop, and have been in every worker's `dropState` since. */
  readonly spent: readonly string[];
}

/** What a job has stored, and under which ids. */
export interface Manifest {
  readonly version: number;
  /** A random id from the job's first run. It tells a backend's copy from that of an earlier job of the same name. */
  readonly incarnation: string;
  /** Rises with every change. */
  readonly generation: number;
  /** The id for the next new stage or member. */
  readonly nextId: number;
  /** The stages, in the order of the plan that the manifest was made from. */
  readonly stages: readonly ManifestStage[];
  /** Where each `startFrom: 'latest'` source's partitions ended when the job first read it. */
  readonly starts: readonly { readonly source: string; readonly topic: string; readonly offsets: readonly number[] }[];
  /** Internal topics that edits have left unused, if any. Nothing else records that they belong to this job. */
  readonly retired?: readonly string[];
  /** The topics that a restore must delete before it writes. It is present only while a savepoint is being loaded. */
  readonly restoring?: readonly string[];
  /** The job's earlier versions and used drops. Unlike the stages, this can change within a generation. */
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
