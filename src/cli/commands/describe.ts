import { type Command, Option } from 'commander';
import { type ConnectionFlags, addConnectionOptions, kafkaConfigOf, withLog } from '../options/connection';
import { APP_ARGUMENT } from '../options/option-values';

interface DescribeFlags extends ConnectionFlags {
  readonly mermaid?: boolean;
  readonly json?: boolean;
  readonly stored?: boolean;
}

const EXAMPLES = `
Examples:
  tidemark describe app.ts
  tidemark describe app.ts --mermaid > job.mmd
  tidemark describe app.ts --stored --brokers localhost:9092

Without --stored it needs no broker, and numbers the stages as a first run would.
With it, an edit that a worker would refuse is refused here, and nothing is written.`;

export function addDescribeCommand(program: Command): void {
  addConnectionOptions(program.command('describe'))
    .description("show a job's stages, operators, state and internal topics")
    .argument('<app>', APP_ARGUMENT)
    .addOption(new Option('--mermaid', 'print a Mermaid flowchart').conflicts('json'))
    .option('--json', 'print one JSON object')
    .option('--stored', 'ask Kafka for the partition counts, and for the stage numbers that the job has there')
    .addHelpText('after', EXAMPLES)
    .action(describe);
}

async function describe(file: string, flags: DescribeFlags): Promise<void> {
  const { graph, kafka } = await (await import('../loading/load-app.js')).loadApp(file);
  const { storedOutline } = await import('../../runtime/admin/stored-outline.js');
  const { outlineOfGraph } = await import('../../runtime/inspect/outline.js');
  const { outlineMermaid, outlineText } = await import('../output/outline-text.js');
  const outline = flags.stored
    ? await withLog(kafkaConfigOf(flags, kafka), (log) => storedOutline(log, graph))
    : outlineOfGraph(graph);
  if (flags.json) process.stdout.write(`${JSON.stringify(outline, null, 2)}\n`);
  else process.stdout.write(flags.mermaid ? outlineMermaid(outline) : outlineText(outline));
}
