import type { Command } from 'commander';
import { type ConnectionFlags, addConnectionOptions, kafkaConfigOf, withLog } from '../options/connection';
import { addFileOptions } from '../options/file-flags';
import type { ProduceFlags } from '../files/produce-files';
import { APP_ARGUMENT } from '../options/option-values';
import { stopOnSignal } from '../stop-signal';
import { type WorkerFlags, compressionSetting, replicationFactorSetting } from '../options/worker-flags';

type Flags = ConnectionFlags & ProduceFlags & Pick<WorkerFlags, 'compression'>;

const EXAMPLES = `
Examples:
  tidemark produce app.ts orders orders.jsonl --key userId --brokers localhost:9092
  tidemark produce app.ts pv pv.csv --key userId --timestamp timestamp
  tail -f orders.jsonl | tidemark produce app.ts orders --stream

Every record is checked before the first is written, so a bad line leaves the topic as it was.`;

export function addProduceCommand(program: Command): void {
  const command = program
    .command('produce')
    .description("write files to one of a job's topics, through its serdes")
    .argument('<app>', APP_ARGUMENT)
    .argument('<topic>', 'a topic of the job; one declared with partitions is created')
    .argument('[files...]', 'JSON Lines, JSON, CSV, TSV or Avro; by default standard input')
    .option('--skip-bad', 'leave out bad records, and name each')
    .option('--stream', 'write records as they come, with no check of the whole first')
    .option('--dry-run', 'only check')
    .option('--json', 'print the result as one JSON object')
    .addOption(replicationFactorSetting())
    .addOption(compressionSetting());
  addConnectionOptions(addFileOptions(command)).addHelpText('after', EXAMPLES).action(produce);
}

async function produce(file: string, name: string, paths: string[], flags: Flags): Promise<void> {
  const { logToStderr, processTerminal } = await import('../files/terminal.js');
  const { FileProducer } = await import('../files/produce-files.js');
  logToStderr();
  const { graph, kafka } = await (await import('../loading/load-app.js')).loadApp(file);
  const topic = (await import('../files/job-topic.js')).jobTopic(graph, name);
  await withLog(
    kafkaConfigOf(flags, kafka),
    (log) =>
      new FileProducer(log, graph, topic, flags, processTerminal(stopOnSignal())).run(paths.length > 0 ? paths : ['-']),
    flags.compression,
  );
}
