import type { Command } from 'commander';
import { TidemarkError } from '../../base/basics/errors';
import type { WorkerOptions } from '../../entry/worker';
import type { ConnectionFlags } from './connection';
import { cliLogger } from '../output/logs';
import { parseCount, parseDuration, parseList, parsePort } from './option-values';
import { Setting } from './settings';

type PassedOn =
  | 'commitInterval'
  | 'sessionTimeout'
  | 'replicationFactor'
  | 'compression'
  | 'dropState'
  | 'rollBackFrom'
  | 'skipDeleted';

export interface WorkerFlags extends ConnectionFlags, Pick<WorkerOptions, PassedOn> {
  readonly stateDir?: string;
  readonly stateCacheBytes?: number;
  readonly stateRedis?: string;
  readonly httpPort?: number;
  readonly httpHost?: string;
  readonly httpAdvertise?: string;
  readonly httpToken?: string;
  readonly httpQueries?: boolean;
  readonly workers?: number;
}

export function replicationFactorSetting(): Setting {
  return new Setting('--replication-factor <count>', 'replicas of the topics that it creates', { parse: parseCount });
}

export function compressionSetting(): Setting {
  return new Setting('--compression <codec>', 'of what it writes: none, gzip, snappy, lz4 or zstd');
}

export function addWorkerOptions(command: Command): Command {
  const [duration, count, list] = [parseDuration, parseCount, parseList].map((parse) => ({ parse }));
  const groups = {
    'Worker:': [
      new Setting('--workers <count>', 'supervise this many worker processes', count),
      new Setting('--commit-interval <duration>', 'time between commits, such as 100ms or 1s', duration),
      new Setting('--session-timeout <duration>', 'how long a silent worker keeps its tasks', duration),
      replicationFactorSetting(),
      compressionSetting(),
      new Setting('--skip-deleted <names>', 'sources that go on where retention deleted unread records', list),
    ],
    'State:': [
      new Setting('--state-dir <directory>', 'keep state on disk there, so that it can outgrow memory', {
        isPath: true,
      }),
      new Setting('--state-cache-bytes <count>', 'how much of the state on disk is also kept in memory', count),
      new Setting('--state-redis <url>', 'keep a copy of state in Redis'),
      new Setting('--drop-state <names>', 'operators and sources whose old state may be discarded, as name,name', list),
      new Setting('--roll-back-from <revision>', 'let this earlier version of the job replace that revision'),
    ],
    'HTTP:': [
      new Setting('--http-port <port>', 'serve probes, metrics and the dashboard there; 0 takes a free port', {
        parse: parsePort,
      }),
      new Setting('--http-host <address>', 'the address to bind, by default 127.0.0.1'),
      new Setting('--http-advertise <host[:port]>', 'where other workers reach this one'),
      new Setting('--http-token <secret>', '', { isSecret: true }),
      new Setting('--http-queries', "answer other workers' queries; off loopback this needs TIDEMARK_HTTP_TOKEN"),
    ],
  };
  for (const [heading, settings] of Object.entries(groups))
    for (const setting of settings) command.addOption(setting.helpGroup(heading));
  return command;
}

export async function workerOptionsOf(flags: WorkerFlags): Promise<Omit<WorkerOptions, 'kafka'>> {
  const { commitInterval, sessionTimeout, replicationFactor, compression, dropState, skipDeleted } = flags;
  const passedOn = { commitInterval, sessionTimeout, replicationFactor, compression, dropState, skipDeleted };
  return {
    ...passedOn,
    rollBackFrom: flags.rollBackFrom,
    logger: cliLogger,
    http: httpOption(flags),
    state: await stateOption(flags),
  };
}

/** The state backend that the flags ask for. A backend's code is loaded only if it is used. */
export async function stateOption({
  stateDir,
  stateCacheBytes,
  stateRedis,
}: WorkerFlags): Promise<WorkerOptions['state']> {
  if (stateDir !== undefined && stateRedis !== undefined)
    throw new TidemarkError('State is kept in one place. Pass --state-dir or --state-redis, not both.');
  if (stateDir !== undefined)
    return (await import('../../connectors/disk/disk-state.js')).diskState({
      directory: stateDir,
      cacheBytes: stateCacheBytes,
    });
  if (stateCacheBytes !== undefined)
    throw new TidemarkError('--state-cache-bytes is for state on disk. Pass --state-dir too.');
  return stateRedis === undefined
    ? undefined
    : (await import('../../connectors/redis/index.js')).redisState({ url: stateRedis });
}

export function httpOption(flags: WorkerFlags): WorkerOptions['http'] {
  const { httpPort: port, httpHost: host, httpAdvertise: advertise, httpToken: token, httpQueries: queries } = flags;
  if (port !== undefined) return { port, host, advertise, queries, token };
  if ((host ?? advertise) === undefined && !queries) return undefined;
  throw new TidemarkError('--http-queries, --http-host and --http-advertise need a port. Pass --http-port too.');
}
