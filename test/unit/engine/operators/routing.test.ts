import { Windows } from 'tidemark';
import { startJob } from '../../../support/runs/operator-harness';

const tellTask = {
  open({ partition }) {
    this.task = partition;
  },
  processElement(row, ctx) {
    ctx.emit([row.time, this.task]);
  },
};

/** The task that each of the records, all from one source partition of two, ends up in. */
async function tasksAfter(route, { count = 8, partition = 0 } = {}) {
  const job = startJob((rows) => route(rows).process('where', tellTask), { partitions: 2, parallelism: 4 });
  for (let time = 0; time < count; time++) await job.left('a@' + time, {}, { partition });
  return job
    .rows()
    .sort(([a], [b]) => a - b)
    .map(([, task]) => task);
}

test('rebalance deals records to all tasks in turn', async () => {
  expect(await tasksAfter((rows) => rows.rebalance('r'))).toEqual([0, 1, 2, 3, 0, 1, 2, 3]);
});

test.each([
  [0, [0, 1, 0, 1]],
  [1, [2, 3, 2, 3]],
])('rescale keeps partition %d to its own share', async (partition, tasks) => {
  expect(await tasksAfter((rows) => rows.rescale('r'), { count: 4, partition })).toEqual(tasks);
});

test('shuffle reaches every task, and loses nothing', async () => {
  const tasks = await tasksAfter((rows) => rows.shuffle('r'), { count: 30 });
  expect([tasks.length, new Set(tasks).size]).toEqual([30, 4]);
});

test('global brings everything to one task', async () => {
  expect(await tasksAfter((rows) => rows.global('r'), { count: 3, partition: 1 })).toEqual([0, 0, 0]);
});

test('partitionCustom follows its function, and refuses a task that does not exist', async () => {
  const route = (rows) => rows.partitionCustom('r', (row, partitions) => partitions - 1 - row.time);
  expect(await tasksAfter(route, { count: 4 })).toEqual([3, 2, 1, 0]);
  await expect(tasksAfter(route, { count: 5 })).rejects.toThrow(/from 0 to 3, but it is -1/);
});

test.each(['rebalance', 'rescale', 'shuffle', 'global'])(
  'event time crosses %s, also after a restart',
  async (route) => {
    const job = startJob((rows) => rows[route]('r').windowAll(Windows.tumbling(10)).count('n'), {
      parallelism: 3,
      restarts: true,
    });
    await job.left('a@1 a@2 a@10');
    expect(job.stampedRows()).toEqual([[2, 9]]);
  },
);
