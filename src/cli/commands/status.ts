import type { Command } from 'commander';
import { type ConnectionFlags, addConnectionOptions, withLog } from '../options/connection';

const EXAMPLES = `
Examples:
  tidemark status app.ts --brokers localhost:9092
  tidemark status order-attribution --brokers localhost:9092 --json

It asks only Kafka, so the job may be running anywhere, or stopped.`;

export function addStatusCommand(program: Command): void {
  addConnectionOptions(program.command('status'))
    .description("show a job's tasks, lag and watermarks, and say what holds its time back")
    .argument('<job>', "the job's name, or its app file")
    .option('--json', 'print one JSON object')
    .addHelpText('after', EXAMPLES)
    .action(status);
}

async function status(job: string, flags: ConnectionFlags & { json?: boolean }): Promise<void> {
  const { name, kafka } = await (await import('../options/job-argument.js')).namedJob(job, flags);
  const { jobStatus } = await import('../../runtime/admin/job-status.js');
  const found = await withLog(kafka, (log) => jobStatus(log, name));
  if (flags.json) process.stdout.write(`${(await import('../../runtime/inspect/as-json.js')).asJson(found, 2)}\n`);
  else process.stdout.write((await import('../output/status-text.js')).statusText(found));
}
