import { Topology, json, topic } from 'tidemark';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';

const [numbers, out] = ['in', 'out'].map((name) => topic(name, { value: json<number>() }));
const BACKLOG = 500;

test("a slow stage's backlog does not hold up every commit", async () => {
  const app = new Topology('job');
  let calls = 0;
  app
    .source(numbers)
    .keyBy((number) => number)
    .process('slow', (number, ctx) => {
      calls++;
      // It blocks for a millisecond, so that timers fall due, and counts as ten by the clock.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      clock.ahead += 9;
      ctx.emit(number);
    })
    .to(out);
  const { start, local, clock } = memoryWorkers(app);
  let isTrickling = false;
  let sent = 0;
  const send = (count: number) => {
    for (let index = 0; index < count; index++) local.add(numbers, sent++, {});
    local.flush();
  };
  /** How many calls each commit has had to wait for, while the source stage has something to commit. */
  const callsPerCommit = [];
  await start({
    commitInterval: 30,
    tap(log) {
      const fence = log.fence.bind(log);
      log.fence = async (id) => {
        const transactor = await fence(id);
        const commit = transactor.commit.bind(transactor);
        transactor.commit = (group) => {
          if (isTrickling) {
            callsPerCommit.push(calls);
            send(1);
          }
          calls = 0;
          return commit(group);
        };
        return transactor;
      };
    },
  });
  const rows = [];
  const output = (count: number) =>
    waitFor(`${count} rows`, () => {
      local.readNew('out', (cursor) => rows.push(Number(`${cursor.value()}`)));
      return rows.length >= count;
    });
  // Rows are handed over only once the receiver has read the frame that names their sender.
  for (let round = 0; round < 3; round++) {
    send(1);
    await output(sent);
  }

  isTrickling = true;
  send(BACKLOG);
  await output(BACKLOG);
  isTrickling = false;
  await output(sent);
  expect(rows).toEqual(Array.from({ length: sent }, (_, index) => index));
  // By the worker's clock, 100 calls take the second for which a commit waits at most.
  expect(callsPerCommit.filter((count) => count >= 80).length).toBeLessThanOrEqual(2);
});
