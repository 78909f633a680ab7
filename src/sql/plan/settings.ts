import { Options } from '../connectors/options';
import type { OptionEntry } from '../syntax/ast';
import { Zone } from '../values/times';

/** The settings from a script's SET statements. They hold for the whole script. */
export interface Settings {
  readonly name: string | undefined;
  readonly zone: Zone;
  readonly idleTimeout: number | undefined;
  readonly stateTtl: number | undefined;
  readonly parallelism: number | undefined;
}

/** Settings that are accepted and ignored, since they only tune Flink. */
const WITHOUT_EFFECT = [
  'execution.checkpointing.*',
  'state.*',
  'restart-strategy*',
  'sql-client.*',
  'taskmanager.*',
  'jobmanager.*',
  'table.optimizer.*',
  'table.exec.mini-batch.*',
  'table.display.*',
  'table.dml-sync',
  'pipeline.auto-watermark-interval',
  'pipeline.operator-chaining*',
  'pipeline.object-reuse',
];

export function settingsOf(entries: readonly OptionEntry[]): Settings {
  const options = new Options(entries, { line: 1, column: 1 }, 'SET');
  const zone = Zone.named(options.text('table.local-time-zone') ?? 'UTC');
  if (zone === undefined)
    throw options.invalid('table.local-time-zone', "a time zone, such as 'Europe/Berlin' or 'UTC+08:00'");
  options.choice('execution.runtime-mode', ['streaming']);
  const settings = {
    name: options.text('pipeline.name'),
    zone,
    idleTimeout: options.duration('table.exec.source.idle-timeout') || undefined,
    stateTtl: options.duration('table.exec.state.ttl') || undefined,
    parallelism: options.count('parallelism.default', 1, 2 ** 31 - 1),
  };
  options.refuseOthers(WITHOUT_EFFECT);
  return settings;
}
