import { Topology, string, topic } from 'tidemark';
import { graphOf } from '../../../../src/api/topology';
import { TransactionLostError } from '../../../../src/base/log/log';
import { ManualClock } from '../../../../src/testing/manual-clock';
import { LocalCluster } from '../../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../../src/runtime/local/lockstep-run';
import { silentLogger } from '../../../support/logger';

test('a task with nothing to commit still learns that another owner has run it', async () => {
  const app = new Topology('quiet');
  app.source(topic('in', { value: string() })).to(topic('out', { value: string() }));
  const graph = graphOf(app, 'the test');
  const clock = new ManualClock(0);
  const { cluster } = new LocalCluster(graph, clock, 1);
  const start = () =>
    LockstepRun.start(cluster.connect(), graph, { clock, logger: silentLogger, print() {}, timerDelay: 0 });

  const owner = await start();
  await owner.settle();
  expect(await owner.round()).toBe(false);
  await (await start()).settle();
  await expect(owner.settle()).rejects.toThrow(TransactionLostError);
});
