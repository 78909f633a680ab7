import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { addConsumeCommand } from './commands/consume';
import { addDescribeCommand } from './commands/describe';
import { addProduceCommand } from './commands/produce';
import { addResetCommand } from './commands/reset';
import { addRestoreCommand } from './commands/restore';
import { addRunCommands } from './commands/run';
import { addSavepointCommand } from './commands/savepoint';
import { addStatusCommand } from './commands/status';
import { addTypesCommand } from './commands/types';
import { addLogOptions, configureLogs } from './output/logs';
import { applySettings, configOption } from './options/settings';

const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as { version: string };

const EXAMPLES = `
Examples:
  tidemark run app.ts --brokers localhost:9092
  tidemark run app.ts --input orders=orders.jsonl --input pv=pv.csv
  tidemark sql job.sql
  tidemark status app.ts --brokers localhost:9092
  tidemark run --help

An option with a variable in brackets is a setting. A flag wins over its variable, and that over
the config file, which names it in camel case: { "brokers": ["localhost:9092"], "httpPort": 8080 }.`;

/** Every command, with its flags. */
export const program = new Command('tidemark')
  .description('Kafka-native stream processing for TypeScript.')
  .version(version)
  .addOption(configOption())
  .option('--debug', 'show the stack trace of an error')
  .configureHelp({ showGlobalOptions: true })
  .addHelpText('after', EXAMPLES)
  .hook('preAction', (_, command) => {
    applySettings(program, command);
    configureLogs(program.opts());
  });
addLogOptions(program);
addRunCommands(program);
addStatusCommand(program);
addDescribeCommand(program);
addProduceCommand(program);
addConsumeCommand(program);
addResetCommand(program);
addSavepointCommand(program);
addRestoreCommand(program);
addTypesCommand(program);
