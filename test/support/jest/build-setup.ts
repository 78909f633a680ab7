import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

/** Jest loads each project's set-up separately, so they meet on the global object. */
const run = globalThis as { build?: { config: object; done: Promise<void> } };

async function build(): Promise<void> {
  const script = join(__dirname, '../../../scripts/build.js');
  const [status] = await once(spawn(process.execPath, [script, '--no-check'], { stdio: 'inherit' }), 'exit');
  if (status !== 0) throw new Error(`The build failed with status ${status}.`);
}

/** Brings dist/ up to date, once for each run. In watch mode each run comes with a new `config`. */
export default function buildOnce(config: object): Promise<void> {
  if (run.build?.config !== config) run.build = { config, done: build() };
  return run.build.done;
}
