import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { formatByName } from '../../connectors/files/read-file';
import { TopicFile } from '../../connectors/files/topic-file';
import { listOf } from '../../runtime/inspect/finding';
import type { Graph, SourceNode } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import { json } from '../../base/serde/basic-serdes';
import { prepareToWrite } from '../../runtime/worker/setup/prepare-serdes';
import type { RunFileFlags } from '../options/file-flags';
import { type FileBackedTopic, withoutRegistry } from './file-graph';
import { FileInput, FilePartition } from './file-input';
import { fileOptionsOf } from './file-options';
import { watchSpelling } from './spelling-watch';
import { type Terminal, sourceNamed, warnOnce } from './terminal';

export interface OpenInputs {
  readonly inputs: readonly FileInput[];
  readonly fileBackedTopics: ReadonlyMap<string, FileBackedTopic>;
}

/**
 * Opens the files that --input names. Each file is a partition of its own, so that it has its own watermark and cannot
 * make another file's records late.
 */
export async function openInputs(
  graph: Graph,
  flags: RunFileFlags,
  terminal: Terminal,
  onMisread: (error: Error) => void,
): Promise<OpenInputs> {
  const sources = userTopics(graph).sources.filter(({ feed }) => feed === undefined);
  const paths = pathsByTopic(graph, sources, flags.input ?? []);
  const warn = warnOnce(terminal.logger);
  const inputs: FileInput[] = [];
  const fileBackedTopics = new Map<string, FileBackedTopic>();
  for (const [name, own] of paths) {
    const readers = sources.filter((source) => source.topic.name === name);
    const topic = withoutRegistry(readers[0].topic);
    await prepareToWrite(topic);
    const options = { ...fileOptionsOf(flags, name, [...paths.keys()]), warn };
    const files = own.map((path) => new TopicFile(sourceNamed(path, terminal), topic, options));
    const filePartitions: FilePartition[] = [];
    for (const file of files) {
      const named = await partitionsIn(file, terminal.signal);
      const added = new Map(
        named.map((partition, index) => [partition, new FilePartition(file, filePartitions.length + index)]),
      );
      filePartitions.push(...added.values());
      inputs.push(new FileInput(file, added, readers.some(usesRecordTime)));
    }
    const mayBeTable = files.some(
      ({ source }) => !/json|avro|lines/.test(options.format ?? formatByName(source.name) ?? ''),
    );
    const isWatched = topic.value === json() && mayBeTable;
    fileBackedTopics.set(name, {
      filePartitions,
      value: isWatched ? watchSpelling(topic.value, files, onMisread) : topic.value,
    });
  }
  return { inputs, fileBackedTopics };
}

function usesRecordTime({ timed, watermarks }: SourceNode): boolean {
  return timed && watermarks.assigner === undefined && watermarks.generator.kind !== 'ingestion';
}

/** The partitions that a file's envelopes name. They stay apart, since records are in order only within each one. */
async function partitionsIn(file: TopicFile, signal: AbortSignal): Promise<number[]> {
  if (!file.options.envelope) return [0];
  if (!file.source.isRepeatable) return Array.from({ length: file.topic.partitions ?? 1 }, (_, index) => index);
  const found = new Set<number>();
  for await (const records of file.batches(signal)) for (const { partition } of records) found.add(partition ?? 0);
  return found.size > 0 ? [...found].sort((a, b) => a - b) : [0];
}

function pathsByTopic(graph: Graph, sources: readonly SourceNode[], given: readonly string[]): Map<string, string[]> {
  const read = [...new Set(sources.map(({ topic }) => topic.name))];
  const reads = read.length > 0 ? `It reads ${listOf(read)}.` : 'It reads no topic.';
  const paths = new Map<string, string[]>();
  for (const text of given) {
    const [, name = read.length === 1 ? read[0] : undefined, path] = /^(?:([\w.-]+)=)?(.*)$/s.exec(text)!;
    if (name === undefined || path === '')
      throw new TidemarkError(
        `--input takes topic=FILE, but it is ${show(text)}. Name one of the job's topics. ${reads}`,
      );
    if (!read.includes(name)) throw new TidemarkError(`The job does not read a topic ${show(name)}. ${reads}`);
    paths.set(name, [...(paths.get(name) ?? []), path]);
  }
  if ([...paths.values()].flat().filter((path) => path === '-').length > 1)
    throw new TidemarkError('Standard input can be read only once. Give the other inputs as files.');
  const { sinks, deadLetters } = userTopics(graph);
  const written = [...sinks.map(({ topic }) => topic.name), ...deadLetters];
  const missing = read.find((name) => !paths.has(name) && !written.includes(name));
  if (missing === undefined) return paths;
  throw new TidemarkError(
    `The job also reads topic '${missing}'. Add --input ${missing}=FILE, with an empty file for no records.`,
  );
}
