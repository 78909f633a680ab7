import { Topology, string, topic } from 'tidemark';
import type { Log, PartitionBounds, TopicPartition } from '../../../../src/base/log/log';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';

const words = topic('in', { key: string(), value: string() });

/** Answers as a leader does that was cut off when the partition had these bounds, until a write finds the new one. */
function readFromOldLeader(log: Log, changelog: TopicPartition, old: PartitionBounds) {
  const [bounds, fetch, fence] = [log.bounds.bind(log), log.fetch.bind(log), log.fence.bind(log)];
  let found = false;
  const isOld = ({ topic }: TopicPartition) => !found && topic === changelog.topic;
  log.bounds = async (places) => (await bounds(places)).map((real, index) => (isOld(places[index]) ? old : real));
  log.fetch = async (from, options) => {
    const real = await fetch(from, options);
    if (!isOld(from)) return real;
    return { ...old, nextOffset: old.end, batches: real.batches.filter(({ baseOffset }) => baseOffset < old.end) };
  };
  log.fence = async (id) => {
    const transactor = await fence(id);
    const write = transactor.write.bind(transactor);
    transactor.write = (writes) => ((found = true), write(writes));
    return transactor;
  };
}

test('a task that restored from a replaced leader commits nothing, and restores again', async () => {
  const app = new Topology('copy');
  app.source(words).to(topic('out', { value: string() }));
  const { local, start } = memoryWorkers(app);
  const changelog = { topic: 'copy-changelog-1', partition: 0 };
  const written: string[] = [];
  const runOn = async (word: string, tap?: (log: Log) => void) => {
    local.add(words, word, {});
    local.flush();
    const worker = await start({ tap });
    await waitFor(`'${word}' to be written`, () => {
      local.readNew('out', (cursor) => written.push(String(cursor.value())));
      return written.includes(word);
    });
    await worker.stop();
    return worker;
  };

  await runOn('a');
  const [old] = await local.cluster.connect().bounds([changelog]);
  await runOn('b');
  const { lines } = await runOn('c', (log) => readFromOldLeader(log, changelog, old));
  expect(written).toEqual(['a', 'b', 'c']);
  expect(lines.info).toContainEqual(expect.stringMatching(/starts again.*its restore did not see/));
});
