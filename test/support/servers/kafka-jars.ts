import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { isInstalled } from '../installed';

export const kafkaVersion = process.env.KAFKA_VERSION || '4.3.1';

const SLF4J_VERSION = '1.7.36';
/** The folder for what is slow to fetch or build. All clones share it. */
export const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tidemark');

export function canGetKafkaJars(): boolean {
  return existsSync(join(cache, `kafka-${kafkaVersion}`)) || isInstalled('mvn');
}

/** The folder with Kafka's server and tool jars. Maven fetches them once for each version. */
export async function kafkaJars(version = kafkaVersion): Promise<string> {
  if (!/^\d+\.\d+\.\d+[\w-]*$/.test(version)) {
    throw new Error(`KAFKA_VERSION must be a version such as 4.3.1, but it is '${version}'.`);
  }
  const jars = join(cache, `kafka-${version}`);
  if (existsSync(jars)) return jars;

  await mkdir(cache, { recursive: true });
  const scratch = await mkdtemp(join(cache, 'download-'));
  try {
    await writeFile(join(scratch, 'pom.xml'), pom(version));
    const args = ['-B', '-q', 'dependency:copy-dependencies', '-DoutputDirectory=jars'];
    await promisify(execFile)('mvn', args, { cwd: scratch });
    // The rename is atomic, so the cache never holds half a download.
    await rename(join(scratch, 'jars'), jars);
  } catch (error) {
    const anotherProcessWasFirst = existsSync(jars);
    if (!anotherProcessWasFirst) {
      const { stdout, message } = error as Error & { stdout?: string };
      throw new Error(`Maven could not fetch Kafka ${version}: ${stdout || message}`, { cause: error });
    }
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return jars;
}

/** The first logger on the path wins, and the one that Kafka 3 brings prints nothing without a file of settings. */
export function classPath(jars: string): string {
  return [join(jars, `slf4j-simple-${SLF4J_VERSION}.jar`), join(jars, '*')].join(delimiter);
}

function pom(version: string): string {
  const dependencies = [
    ['org.apache.kafka', 'kafka_2.13', version],
    ['org.apache.kafka', 'kafka-tools', version],
    ['org.slf4j', 'slf4j-simple', SLF4J_VERSION],
  ].map(
    ([group, artifact, release]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${release}</version></dependency>`,
  );
  return `<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>tidemark</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>${dependencies.join('')}</dependencies>
</project>`;
}
