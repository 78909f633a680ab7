import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import type { KafkaConfig } from '../../connectors/kafka/kafka-log';
import type { Graph } from '../../engine/plan/graph';
import { type ConnectionFlags, kafkaConfigOf } from './connection';
import { isAppFile, loadApp } from '../loading/load-app';

export interface NamedJob {
  readonly name: string;
  /** The job's graph, if the argument was its app file. */
  readonly graph?: Graph;
  readonly kafka: KafkaConfig;
}

/** Resolves an argument that is a job's name or its app file, for the commands that need only the name. */
export async function namedJob(nameOrFile: string, flags: ConnectionFlags): Promise<NamedJob> {
  if (isAppFile(nameOrFile)) {
    const { graph, kafka } = await loadApp(nameOrFile);
    return { name: graph.name, graph, kafka: kafkaConfigOf(flags, kafka) };
  }
  if (/^[\w.-]+$/.test(nameOrFile)) return { name: nameOrFile, kafka: kafkaConfigOf(flags) };
  throw new TidemarkError(`${show(nameOrFile)} is neither the name of a job nor an app file, such as app.ts.`);
}
