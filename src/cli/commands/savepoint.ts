import type { Command } from 'commander';
import { type ConnectionFlags, addConnectionOptions, withLog } from '../options/connection';
import type { SavepointResult } from '../output/json-results';

const EXAMPLES = `
Example:
  tidemark savepoint app.ts orders.savepoint --brokers localhost:9092

Stop all the job's workers first.`;

export function addSavepointCommand(program: Command): void {
  addConnectionOptions(program.command('savepoint'))
    .description("write a stopped job's state, positions and watermarks to a file")
    .argument('<job>', "the job's name, or its app file")
    .argument('<file>', 'the savepoint to write')
    .option('--json', 'print the result as one JSON object')
    .addHelpText('after', EXAMPLES)
    .action(save);
}

async function save(job: string, file: string, flags: ConnectionFlags & { json?: boolean }): Promise<void> {
  const { name, kafka } = await (await import('../options/job-argument.js')).namedJob(job, flags);
  const { saveJob } = await import('../../runtime/savepoint/save.js');
  const { entries, rows } = await withLog(kafka, (log) => saveJob(log, name, file));
  const result = flags.json
    ? JSON.stringify({ name, file, stateEntries: entries, shuffleRecords: rows } satisfies SavepointResult, null, 2)
    : `Saved job '${name}' to ${file}. State entries: ${entries}. Records from shuffle topics: ${rows}.`;
  process.stdout.write(`${result}\n`);
}
