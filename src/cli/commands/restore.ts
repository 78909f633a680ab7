import type { Command } from 'commander';
import { systemClock } from '../../base/basics/clock';
import { type ConnectionFlags, addConnectionOptions, kafkaConfigOf, withLog } from '../options/connection';
import type { RestoreResult } from '../output/json-results';
import { cliLogger } from '../output/logs';
import { APP_ARGUMENT, parseList } from '../options/option-values';
import { replicationFactorSetting } from '../options/worker-flags';

interface RestoreFlags extends ConnectionFlags {
  readonly replace?: boolean;
  readonly dropState?: string[];
  readonly replicationFactor?: number;
  readonly json?: boolean;
}

const EXAMPLES = `
Example:
  tidemark restore app.ts orders.savepoint --brokers localhost:9092 --replace

The job gets the name and the parallelism that the app has now. If the command is interrupted, run it again.`;

export function addRestoreCommand(program: Command): void {
  addConnectionOptions(program.command('restore'))
    .description('load a savepoint into a job, at any parallelism')
    .argument('<app>', APP_ARGUMENT)
    .argument('<file>', 'a file that tidemark savepoint wrote')
    .option('--replace', 'discard all that a stopped job of the same name has stored')
    .option('--drop-state <names>', 'operators whose saved state may be left out, as name,name', parseList)
    .addOption(replicationFactorSetting())
    .option('--json', 'print the result as one JSON object')
    .addHelpText('after', EXAMPLES)
    .action(restore);
}

async function restore(app: string, file: string, flags: RestoreFlags): Promise<void> {
  const { graph, kafka } = await (await import('../loading/load-app.js')).loadApp(app);
  const { restoreJob } = await import('../../runtime/savepoint/restore.js');
  const { replace = false, dropState = [], replicationFactor } = flags;
  const settings = { replace, dropState, replicationFactor, logger: cliLogger, clock: systemClock };
  await withLog(kafkaConfigOf(flags, kafka), (log) => restoreJob(log, graph, file, settings));
  const result = flags.json
    ? JSON.stringify({ name: graph.name, file } satisfies RestoreResult, null, 2)
    : `Restored job '${graph.name}' from ${file}. Its workers can now be started.`;
  process.stdout.write(`${result}\n`);
}
