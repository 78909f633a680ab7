import { join } from 'node:path';
import { TidemarkError } from '../../base/basics/errors';
import { STOP_SIGNALS, Supervisor, WORKER_INDEX } from '../supervisor';
import type { WorkerFlags } from './worker-flags';

type Action<Flags> = (file: string, flags: Flags) => Promise<void>;

const HIGHEST_PORT = 65_535;
/** How long a worker whose supervisor has died may take over its last commit. */
const ORPHAN_GRACE_MS = 10_000;

/** Gives `run` the flag --workers: the first process supervises, and each of its children calls `run`. */
export function withWorkers<Flags extends WorkerFlags>(run: Action<Flags>): Action<Flags> {
  return async (file, flags) => {
    const { workers } = flags;
    if (workers === undefined) return run(file, flags);
    const index = process.env[WORKER_INDEX];
    if (index === undefined || process.send === undefined) {
      // The last worker has the highest ports, so this refuses them before any worker starts.
      flagsOfWorker(flags, workers - 1);
      return new Supervisor(workers).run();
    }
    followSupervisor();
    return run(file, flagsOfWorker(flags, Number(index)));
  };
}

/** Gives the worker at `index` its own state folder and port, since workers on one machine cannot share them. */
function flagsOfWorker<Flags extends WorkerFlags>(flags: Flags, index: number): Flags {
  const { stateDir, httpPort, httpAdvertise } = flags;
  const portAfter = (first: number): number => {
    if (first + index <= HIGHEST_PORT) return first + index;
    throw new TidemarkError(
      `Workers take consecutive ports from ${first}, which would pass ${HIGHEST_PORT}. Choose a lower port.`,
    );
  };
  return {
    ...flags,
    stateDir: stateDir && join(stateDir, `worker-${index}`),
    httpPort: httpPort && portAfter(httpPort),
    httpAdvertise: httpAdvertise?.replace(/(?<=^(?:\[.*\]|[^:]*):)\d+$/, (port) => String(portAfter(Number(port)))),
  };
}

function followSupervisor(): void {
  let signalled = false;
  const stop = (signal: NodeJS.Signals): void => void (signalled || process.emit(signal, signal));
  const orphaned = (): void => {
    stop('SIGTERM');
    setTimeout(() => process.exit(1), ORPHAN_GRACE_MS).unref();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, () => (signalled = true));
  process.on('message', stop);
  if (process.connected) process.once('disconnect', orphaned);
  else setImmediate(orphaned);
  process.channel?.unref();
}
