#!/usr/bin/env node
import { TidemarkError } from '../base/basics/errors';
import { describeFailure } from './output/describe-failure';
import { program } from './program';

/** Exits even if the app left a timer or a connection open, but not before its output is written. */
function exit(status: number): void {
  process.exitCode = status;
  process.stdout.write('', () => process.stderr.write('', () => process.exit()));
}

function fail(error: unknown): void {
  if (process.exitCode) return;
  process.stderr.write(`error: ${describeFailure(error, program.opts<{ debug?: boolean }>().debug ?? false)}\n`);
  exit(1);
}

process.on('uncaughtException', fail);
process.stdout.on('error', (cause: Error) => {
  fail(new TidemarkError(`Standard output cannot be written to: ${cause.message}`, { cause }));
});
process.once('beforeExit', () => fail(new TidemarkError('The app waits for a promise that nothing can settle.')));
program.parseAsync().then(() => exit(Number(process.exitCode ?? 0)), fail);
