import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ifAbandoned } from './if-abandoned';
import { classPath } from './kafka-jars';
import { waitFor } from '../wait-for';

export type ServerProperties = Record<string, string | number | boolean>;

export interface KafkaNodeSetup {
  id: number;
  port: number;
  directory: string;
  jars: string;
  jvmOptions: string[];
  properties: ServerProperties;
}

const START_TIMEOUT_MS = 180_000;

/** One JVM that is both broker and controller. It keeps its ports and data over restarts. */
export class KafkaNode {
  readonly id: number;
  /** `host:port` of the plaintext client listener. */
  readonly address: string;
  readonly dataDirectory: string;
  /** The server's output since its last start. */
  readonly logFile: string;
  private readonly configFile: string;
  private process: ChildProcess | undefined;

  constructor(private readonly setup: KafkaNodeSetup) {
    this.id = setup.id;
    this.address = `127.0.0.1:${setup.port}`;
    this.dataDirectory = join(setup.directory, 'data');
    this.logFile = join(setup.directory, 'server.log');
    this.configFile = join(setup.directory, 'server.properties');
  }

  /** Undefined while the node is down. */
  get pid(): number | undefined {
    return this.process?.pid;
  }

  async format(args: string[]): Promise<void> {
    mkdirSync(this.setup.directory);
    const properties = Object.entries({ ...this.setup.properties, 'log.dirs': this.dataDirectory });
    writeFileSync(this.configFile, properties.map(([name, value]) => `${name}=${value}\n`).join(''));
    const command = this.javaArgs('kafka.tools.StorageTool', 'format', '-c', this.configFile, ...args);
    await promisify(execFile)('java', ['-XX:TieredStopAtLevel=1', ...command]);
  }

  /** Resolves once the node serves clients. That takes a quorum, so start a cluster's stopped nodes together. */
  async start(): Promise<void> {
    if (this.process) throw new Error(`Kafka node ${this.id} is already running.`);
    const log = openSync(this.logFile, 'w');
    const child = spawn('java', this.javaArgs('kafka.Kafka', this.configFile), { stdio: ['ignore', log, log] });
    closeSync(log);
    await once(child, 'spawn');
    const release = ifAbandoned('kill', '-KILL', String(child.pid));
    this.process = child.once('exit', () => {
      release();
      this.process = undefined;
    });
    await waitFor(`Kafka node ${this.id} to start`, () => this.hasStarted(), START_TIMEOUT_MS);
  }

  /** SIGKILL is a crash, SIGTERM a controlled shutdown. Resolves once the process is gone. */
  async kill(signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    if (!this.process) return;
    const exited = once(this.process, 'exit');
    this.process.kill(signal);
    await exited;
  }

  async restart(signal?: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    await this.kill(signal);
    await this.start();
  }

  private hasStarted(): boolean {
    const output = readFileSync(this.logFile, 'utf8');
    if (!this.process) throw new Error(`Kafka node ${this.id} exited while starting:\n${output.slice(-3000)}`);
    return output.includes('Kafka Server started');
  }

  private javaArgs(...main: string[]): string[] {
    // Native codecs unpack themselves into the temporary folder, and a killed JVM leaves them there.
    const temporary = `-Djava.io.tmpdir=${this.setup.directory}`;
    return [...this.setup.jvmOptions, temporary, '-cp', classPath(this.setup.jars), ...main];
  }
}
