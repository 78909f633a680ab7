import type { Command } from 'commander';
import { type ConnectionFlags, addConnectionOptions, kafkaConfigOf, withLog } from '../options/connection';
import type { ConsumeFlags } from '../files/consume-topic';
import { APP_ARGUMENT, parseCount } from '../options/option-values';
import { stopOnSignal } from '../stop-signal';

const EXAMPLES = `
Examples:
  tidemark consume app.ts order-pv --brokers localhost:9092
  tidemark consume app.ts order-pv --follow --start-from 10m
  tidemark consume app.ts orders --envelope > orders.jsonl

It reads committed records only, joins no group, and stores no position.`;

export function addConsumeCommand(program: Command): void {
  const command = program
    .command('consume')
    .description("print one of a job's topics as JSON Lines, through its serdes")
    .argument('<app>', APP_ARGUMENT)
    .argument('<topic>', 'a topic that the job reads or writes, or a dead-letter topic')
    .option('-f, --follow', 'wait for more at the end')
    .option('--start-from <start>', 'earliest (the default), latest, a time, or an age such as 10m')
    .option('-n, --limit <count>', 'stop after this many records', parseCount)
    .option('--envelope', 'print whole records, with key, timestamp and headers, which produce can read back')
    .option('--raw', 'the same, with keys and values as undecoded bytes')
    .option('--json', 'changes nothing: the output is always JSON Lines');
  addConnectionOptions(command).addHelpText('after', EXAMPLES).action(consume);
}

async function consume(file: string, name: string, flags: ConnectionFlags & ConsumeFlags): Promise<void> {
  const { logToStderr, processTerminal } = await import('../files/terminal.js');
  const { consumeTopic } = await import('../files/consume-topic.js');
  logToStderr();
  const { graph, kafka } = await (await import('../loading/load-app.js')).loadApp(file);
  const topic = (await import('../files/job-topic.js')).jobTopic(graph, name);
  await withLog(kafkaConfigOf(flags, kafka), (log) => consumeTopic(log, topic, flags, processTerminal(stopOnSignal())));
}
