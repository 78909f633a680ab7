import { once } from 'node:events';
import { Worker } from '../entry/worker';
import { kafkaConfigOf } from './options/connection';
import { loadApp } from './loading/load-app';
import { isEmbedded, runEmbedded } from './run-embedded';
import { type WorkerFlags, workerOptionsOf } from './options/worker-flags';

/** Runs the job in `file` until it fails or a stop is requested, which may be at any point of its start-up. */
export async function runWorker(file: string, flags: WorkerFlags, stop: AbortSignal): Promise<void> {
  const stopRequested = stop.aborted ? Promise.resolve() : once(stop, 'abort').then(() => {});
  const options = await workerOptionsOf(flags);
  const loaded = await Promise.race([stopRequested, loadApp(file)]);
  if (!loaded) return;
  if (isEmbedded(loaded.graph)) return runEmbedded(loaded, flags, stop);
  const worker = new Worker(loaded.app, { ...options, kafka: kafkaConfigOf(flags, loaded.kafka) });
  const running = Promise.all([worker.start(), worker.done]);
  await Promise.race([stopRequested, running]);
  await worker.stop();
  await worker.done;
}
