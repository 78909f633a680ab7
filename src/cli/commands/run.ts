import type { Command } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import { addConnectionOptions } from '../options/connection';
import { type RunFileFlags, addRunFileOptions, refuseWithoutInput } from '../options/file-flags';
import { APP_ARGUMENT } from '../options/option-values';
import { stopOnSignal } from '../stop-signal';
import { type WorkerFlags, addWorkerOptions, httpOption } from '../options/worker-flags';
import { withWorkers } from '../options/workers-flag';

const INTERRUPTED = 130;

const EXAMPLES = `
Examples:
  tidemark run app.ts --brokers localhost:9092
  KAFKA_BROKERS=kafka-1:9092,kafka-2:9092 tidemark run app.ts --workers 4 --http-port 8080
  tidemark run app.ts --input orders=orders.jsonl --input pv=pv.csv
  cat orders.csv | tidemark run app.ts --input orders=- --date-order orders=dmy

With --input there is no broker: results go to standard output as JSON Lines.
An option for files is for all of them, or with topic= before its value for one topic's.

With brokers, start the same command again, on any machine, to share the work.
SIGTERM or Ctrl-C commits and leaves the group.`;

const SQL_EXAMPLES = `
Examples:
  tidemark sql job.sql
  tidemark sql job.sql --brokers localhost:9092
  tidemark sql job.sql --input orders=orders.jsonl

A script with no Kafka table needs no broker. A bare SELECT prints its rows as JSON Lines.
The job is named by SET 'pipeline.name', or else after the file. The other commands take a script too.`;

export function addRunCommands(program: Command): void {
  const add = (name: string): Command =>
    addWorkerOptions(addConnectionOptions(addRunFileOptions(program.command(name)))).action(
      (file: string, flags: WorkerFlags & RunFileFlags, command: Command) => {
        if (flags.input !== undefined) return runOnFiles(file, flags, command);
        refuseWithoutInput(command);
        return withWorkers(run)(file, flags);
      },
    );
  add('run')
    .description('run a worker of a job, or run the job on files')
    .argument('<app>', APP_ARGUMENT)
    .addHelpText('after', EXAMPLES);
  add('sql')
    .description("run a script in Flink's SQL")
    .argument('<script>', 'a .sql file of CREATE TABLE, INSERT INTO and SELECT statements')
    .addHelpText('after', SQL_EXAMPLES);
}

async function runOnFiles(file: string, flags: WorkerFlags & RunFileFlags, command: Command): Promise<void> {
  // Only flags are refused. Worker settings from the environment or the config file are meant for other runs.
  const misplaced = command.options.find(
    (option) =>
      ['Kafka:', 'Worker:', 'State:'].includes(option.helpGroupHeading ?? '') &&
      command.getOptionValueSource(option.attributeName()) === 'cli',
  );
  if (misplaced)
    throw new TidemarkError(
      `${misplaced.long} is for a worker, and --input runs with no broker. Leave out one of them.`,
    );
  const stop = stopOnSignal();
  const { loadApp } = await import('../loading/load-app.js');
  const { runFiles } = await import('../files/run-files.js');
  const { processTerminal, logToStderr } = await import('../files/terminal.js');
  const restoreLog = logToStderr();
  const { graph } = await loadApp(file);
  // A job that ends in forEach can give its results only through the console, so it gets standard output back.
  if (!graph.nodes.some(({ kind }) => kind === 'sink' || kind === 'print')) restoreLog();
  const { httpPort: port } = flags;
  const http = port === undefined ? undefined : httpOption({ ...flags, httpQueries: undefined });
  const isFinished = await runFiles(graph, flags, processTerminal(stop), http);
  if (!isFinished && stop.aborted) process.exitCode = INTERRUPTED;
}

async function run(file: string, flags: WorkerFlags): Promise<void> {
  const stop = stopOnSignal();
  // The engine loads only now, so that --help is quick and an early signal is caught.
  const { runWorker } = await import('../run-worker.js');
  await runWorker(file, flags, stop);
}
