import type { Command } from 'commander';
import {
  LOG_FORMATS,
  LOG_LEVELS,
  type LogFormat,
  type LogLevel,
  type Logger,
  stderrLogger,
} from '../../base/basics/logger';
import { parseChoice } from '../options/option-values';
import { Setting } from '../options/settings';

export interface LogFlags {
  readonly logLevel?: LogLevel;
  readonly logFormat?: LogFormat;
}

/** The logger of the whole command, so that all its lines have the same format. */
export const cliLogger: Logger = stderrLogger();

export function addLogOptions(program: Command): void {
  const level = `${LOG_LEVELS.join(', ')}; by default info`;
  const format = 'text or json; by default text on a terminal and json elsewhere';
  program
    .addOption(new Setting('--log-level <level>', level, { parse: parseChoice(LOG_LEVELS) }))
    .addOption(new Setting('--log-format <format>', format, { parse: parseChoice(LOG_FORMATS) }));
}

export function configureLogs({ logLevel, logFormat }: LogFlags): void {
  Object.assign(cliLogger, stderrLogger(logLevel, logFormat));
}
