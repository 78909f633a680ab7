import { PassThrough } from 'node:stream';
import { type LocalRecord, type Topology, runLocal } from 'tidemark';
import { recordingLogger } from '../logger';
import { waitFor } from '../wait-for';

const stops: (() => Promise<unknown>)[] = [];

afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

/** A local run with the `http` option, whose topics stay open for `send`. It is stopped after the test. */
export async function servedRun(app: Topology, topics: string[], http = {}) {
  const inputs = Object.fromEntries(topics.map((name) => [name, new PassThrough({ objectMode: true })]));
  const [logger, abort] = [recordingLogger(), new AbortController()];
  const done = runLocal(app, { inputs, logger, signal: abort.signal, http: { port: 0, ...http } });
  const stop = () => (abort.abort(), done);
  stops.push(stop);
  const url = await waitFor('the address', () => /http:\/\/[\d.]+:\d+/.exec(logger.lines.info.join())?.[0]);
  await Promise.race([done, waitFor('the run to be ready', async () => (await fetch(`${url}/readyz`)).ok)]);
  return {
    url,
    stop,
    send(topic: string, ...records: LocalRecord[]) {
      for (const record of records) inputs[topic].write(record);
    },
  };
}
