import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import { type ConfigFile, readConfigFile } from './config-file';

export interface SettingTraits {
  /** The environment variable. By default it is `TIDEMARK_` and the flag's name. */
  readonly variable?: string;
  readonly parse?: (text: string, earlier: never) => unknown;
  /** True if the value is a path. A path in a config file is relative to that file. */
  readonly isPath?: boolean;
  /** True if the value is a secret. It is then refused as a flag, since other users of a machine can see flags. */
  readonly isSecret?: boolean;
}

/** An option that the environment or the config file may give too. */
export class Setting extends Option {
  readonly variable: string;

  constructor(
    flags: string,
    description: string,
    readonly traits: SettingTraits = {},
  ) {
    super(flags, description);
    this.variable = traits.variable ?? `TIDEMARK_${this.name().toUpperCase().replaceAll('-', '_')}`;
    this.description = `${description} (${this.variable})`;
    if (traits.parse) this.argParser(traits.parse as (text: string) => unknown);
    this.hideHelp(traits.isSecret === true);
  }
}

export function configOption(): Option {
  const description = 'a JSON file of settings, by default tidemark.config.json if it is there (TIDEMARK_CONFIG)';
  return new Option('--config <file>', description);
}

/** Fills in what `command`'s flags left out: from the environment, or else from the config file. */
export function applySettings(program: Command, command: Command): void {
  const known = [program, ...program.commands].flatMap(settingsOf).map((setting) => setting.attributeName());
  const config = readConfigFile(program.opts<{ config?: string }>().config ?? process.env.TIDEMARK_CONFIG, known);
  for (const owner of [program, command]) {
    for (const setting of settingsOf(owner)) {
      const name = setting.attributeName();
      const variable = process.env[setting.variable];
      if (owner.getOptionValueSource(name) === 'cli') refuseSecretFlag(setting);
      else if (variable) owner.setOptionValueWithSource(name, parsed(setting, variable, setting.variable), 'env');
      else if (config?.values[name] !== undefined)
        owner.setOptionValueWithSource(name, configured(setting, config), 'config');
    }
  }
}

function settingsOf(command: Command): Setting[] {
  return command.options.filter((option) => option instanceof Setting);
}

function refuseSecretFlag(setting: Setting): void {
  if (!setting.traits.isSecret) return;
  throw new TidemarkError(
    `--${setting.name()} would show the secret to other users of this machine. ` +
      `Set ${setting.variable}, or "${setting.attributeName()}" in the config file.`,
  );
}

function configured(setting: Setting, { path, folder, values }: ConfigFile): unknown {
  const name = setting.attributeName();
  const value = values[name];
  const where = `"${name}" in ${path}`;
  if ([value].flat().some((part) => typeof part === 'object'))
    throw new TidemarkError(`${where} must be a string, a number, true or false, or a list of strings.`);
  const text = [value].flat().join(',');
  return parsed(setting, setting.traits.isPath ? resolve(folder, text) : text, where);
}

/** Parses a setting from the environment or the config file. No error shows the value, which may hold a password. */
function parsed(setting: Setting, text: string, where: string): unknown {
  if (setting.isBoolean()) {
    if (/^(true|yes|on|1|false|no|off|0)$/i.test(text)) return /^(true|yes|on|1)$/i.test(text);
    throw new TidemarkError(`${where} must be true or false.`);
  }
  try {
    return setting.parseArg ? setting.parseArg<unknown>(text, undefined) : text;
  } catch (error) {
    throw error instanceof InvalidArgumentError ? new TidemarkError(`${where} is invalid. ${error.message}`) : error;
  }
}
