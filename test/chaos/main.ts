// npm run chaos [-- --seed N --faults N]
import { randomInt } from 'node:crypto';
import { constants } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { isInstalled } from '../support/installed';
import { canStartLocalKafka } from '../support/servers/local-kafka';
import { runChaos } from './run';
import { summarise } from './summary';

function positive(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1 to 999999999.');
  return Number(text);
}

async function main(): Promise<void> {
  const { seed = randomInt(1, 1_000_000), faults } = new Command('npm run chaos --')
    .description('Runs a job on three local brokers under faults, and checks that its output is exact.')
    .option(
      '--seed <number>',
      'fixes the order of the faults and the load, not their timing (default: random)',
      positive,
    )
    .option('--faults <number>', 'how many faults to strike', positive, 200)
    .parse()
    .opts();
  if (!canStartLocalKafka() || !isInstalled('kcat'))
    throw new Error('The chaos run needs Java 17, Maven and kcat. Install them, and run it again.');
  // Every process and folder of the run has a watcher that removes it once this process is gone.
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => process.exit(128 + constants.signals[signal]));
  console.log(`Seed ${seed}, ${faults} faults. Starting three brokers.`);
  console.log(`\n${summarise(await runChaos({ seed, faults, print: console.log }))}`);
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
