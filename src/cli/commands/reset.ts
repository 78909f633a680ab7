import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import { printable } from '../../base/basics/logger';
import { counted } from '../../runtime/inspect/finding';
import { type ConnectionFlags, addConnectionOptions, withLog } from '../options/connection';
import type { ResetResult } from '../output/json-results';

interface ResetFlags extends ConnectionFlags {
  readonly yes?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const EXAMPLES = `
Examples:
  tidemark reset app.ts --brokers localhost:9092
  tidemark reset order-attribution --brokers localhost:9092 --yes

The job loses its state and positions. Its next run starts at each source's startFrom,
and writes its output again. Its input, output and dead-letter topics stay as they are.`;

export function addResetCommand(program: Command): void {
  addConnectionOptions(program.command('reset'))
    .description("delete a stopped job's internal topics, so that it starts afresh")
    .argument('<job>', "the job's name, or its app file")
    .option('-y, --yes', 'do not ask')
    .option('--dry-run', 'only show the topics')
    .option('--json', 'print the result as one JSON object')
    .addHelpText('after', EXAMPLES)
    .action(resetJob);
}

async function resetJob(job: string, flags: ResetFlags): Promise<void> {
  const { name, graph, kafka } = await (await import('../options/job-argument.js')).namedJob(job, flags);
  const { planReset, reset } = await import('../../runtime/admin/reset.js');
  const { outlineOfGraph } = await import('../../runtime/inspect/outline.js');
  const likely = graph && outlineOfGraph(graph).internalTopics.map((topic) => topic.name);
  await withLog(kafka, async (log) => {
    const plan = await planReset(log, name, likely);
    const { topics } = plan;
    const list = topics.map((topic) => `  ${printable(topic)}\n`).join('');
    const shown =
      topics.length > 0
        ? `Job '${name}' has these internal topics:\n${list}`
        : `Job '${name}' has no internal topics here.\n`;
    (flags.json ? process.stderr : process.stdout).write(shown);
    const deleted = topics.length > 0 && !flags.dryRun;
    if (deleted && !flags.yes) await confirm("Delete them, with all the job's state and positions? [y/N] ");
    if (deleted) await reset(log, plan);
    if (flags.json)
      process.stdout.write(`${JSON.stringify({ name, topics, deleted } satisfies ResetResult, null, 2)}\n`);
    else if (deleted) process.stdout.write(`Deleted ${counted(topics.length, 'topic')}.\n`);
  });
}

async function confirm(question: string): Promise<void> {
  process.stderr.write(question);
  for await (const answer of createInterface({ input: process.stdin })) {
    if (/^y(es)?$/i.test(answer.trim())) return;
    throw new TidemarkError('Nothing was deleted.');
  }
  process.stderr.write('\n');
  throw new TidemarkError('No answer came, so nothing was deleted. In a script, pass --yes.');
}
