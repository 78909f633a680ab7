import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePorts } from './free-ports';
import { ifAbandoned } from './if-abandoned';
import { isInstalled } from '../installed';
import { skipLoudly } from './kafka';
import { waitFor } from '../wait-for';

const IMAGE = 'redis:7.4-alpine';
const SETTINGS = ['--appendonly', 'yes', '--appendfsync', 'no', '--save', ''];

export interface TestRedis {
  url: string;
  /** For the test's own commands. It connects again by itself after `start`. */
  client: Redis;
  /** As in a crash. Every write that was acknowledged is there again after `start`. */
  kill(): Promise<void>;
  /** After `kill`, on the same port. */
  start(): Promise<void>;
  /** For good, with its data. */
  stop(): Promise<void>;
}

type Server = Pick<TestRedis, 'kill' | 'start' | 'stop'>;

/** `describe` for tests that call `startRedis`. */
export function describeRedis(name: string, fn: () => void): void {
  if (isInstalled('redis-server') || spawnSync('docker', ['info'], { timeout: 20_000 }).status === 0)
    describe(name, fn);
  else skipLoudly(name, 'there is neither Docker nor a redis-server');
}

/** A real server of the test's own, on a free loopback port. */
export async function startRedis(): Promise<TestRedis> {
  const [port] = await freePorts(1);
  const server = (await inContainer(port)) ?? (await asProcess(port));
  const url = `redis://127.0.0.1:${port}`;
  const client = new Redis(url, { retryStrategy: () => 20, maxRetriesPerRequest: null }).on('error', () => {});
  const answers = () => waitFor('Redis to answer', () => client.ping().catch(() => false));
  const stop = async () => {
    client.disconnect();
    await server.stop();
  };
  await answers().catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return { url, client, stop, kill: server.kill, start: async () => void (await server.start().then(answers)) };
}

async function inContainer(port: number): Promise<Server | undefined> {
  const { GenericContainer, ImageName, getContainerRuntimeClient } = await import('testcontainers');
  let runtime;
  try {
    runtime = await getContainerRuntimeClient();
    await runtime.image.pull(ImageName.fromString(IMAGE));
  } catch (error) {
    if (process.env.REQUIRE_DOCKER === '1' || !isInstalled('redis-server')) throw error;
    return undefined;
  }
  class OnLoopback extends GenericContainer {
    protected override beforeContainerCreated(): Promise<void> {
      this.hostConfig.PortBindings = { '6379/tcp': [{ HostIp: '127.0.0.1', HostPort: String(port) }] };
      return Promise.resolve();
    }
  }
  const started = await new OnLoopback(IMAGE)
    .withExposedPorts(6379)
    .withCommand(['redis-server', ...SETTINGS])
    .start();
  const container = runtime.container.getById(started.getId());
  return {
    kill: async () => void (await container.kill().then(() => container.wait())),
    start: async () => void (await container.start()),
    stop: async () => void (await container.remove({ force: true, v: true })),
  };
}

async function asProcess(port: number): Promise<Server> {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-redis-'));
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--dir', folder, ...SETTINGS];
  let kill = () => Promise.resolve();
  const start = async () => {
    const child = spawn('redis-server', args, { stdio: 'ignore' });
    await once(child, 'spawn');
    const exited = once(child, 'exit').then(ifAbandoned('kill', '-9', String(child.pid)));
    kill = () => (child.kill('SIGKILL'), exited);
  };
  await start();
  return { start, kill: () => kill(), stop: () => kill().then(() => rmSync(folder, { recursive: true, force: true })) };
}
