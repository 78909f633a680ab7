import { Topology, Watermarks, Windows, json, topic } from 'tidemark';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';

const [times, out] = ['in', 'out'].map((name) => topic(name, { value: json<number>() }));
const PARTITIONS = 4;

test.each([1, 2])('%i workers go on closing windows after the wall clock is set back', async (count) => {
  const app = new Topology('job');
  app
    .source(times, { watermarks: Watermarks.monotonous<number>().withTimestampAssigner((time) => time) })
    .filter((time) => time % 100 === 0)
    .keyBy(() => 'all')
    .window(Windows.tumbling(50))
    .count('count')
    .to(out);
  const { start, local, clock } = memoryWorkers(app, PARTITIONS);
  const workers = await Promise.all(Array.from({ length: count }, () => start()));
  const rows = [];
  let sent = 0;
  async function send(time: number) {
    for (let partition = 0; partition < PARTITIONS; partition++, sent++) local.add(times, time, { partition });
    local.flush();
    await waitFor(
      'the records to be read',
      () => workers.reduce((sum, worker) => sum + worker.status().counters.recordsIn, 0) === sent,
    );
  }

  for (let round = 0; round < 4; round++) {
    await send(100 * round);
    // This record is filtered out, so only a marker can close the window.
    await send(100 * round + 60);
    await waitFor(`window ${round}`, () => {
      local.readNew('out', (cursor) => rows.push(Number(`${cursor.value()}`)));
      return rows.length > round;
    });
    clock.ahead -= 600_000;
  }
  expect(rows).toEqual([4, 4, 4, 4]);
});
