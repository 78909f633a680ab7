import { CliProcess } from '../../../support/cli';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { freezingJob } from '../../../support/runs/freezing-job';
import { brokers, describeKafka, waitFor } from '../../../support/servers/kafka';
import { Api } from '../../../support/servers/request-gate';
import { sample } from '../../../support/thorough';

describeKafka('a frozen worker that wakes after its tasks have moved', () => {
  let site: Site;
  const processes: CliProcess[] = [];
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => Promise.all([site.close(), ...processes.map((cli) => cli.kill('SIGKILL'))]));
  const test = concurrentTests();

  for (const request of sample(['EndTxn', 'TxnOffsetCommit', 'AddPartitionsToTxn'], 3)) {
    test(`commits nothing of what it held just before ${request}, and rejoins`, async () => {
      const job = await CountJob.create(site);
      const { cwd, freeze } = freezingJob(job, Api[request]);
      const zombie = new CliProcess(['run', 'app.mjs', '-b', brokers.join(), '--session-timeout', '2s'], { cwd });
      processes.push(zombie);
      await job.send('abcd');
      await job.written();
      await freeze();

      const heir = job.run({ sessionTimeout: '5s' });
      await job.send(['frozen-a', ...'abcd']);
      await job.written([heir]);
      void zombie.kill('SIGCONT');
      await waitFor('the commit to be refused', () =>
        /a newer holder fenced it|its group has rebalanced/.test(zombie.stderr),
      );
      await job.members(2);
      await heir.stop();
      await job.send(['frozen-a', ...'abcd']);
      await job.written();
      expect((await zombie.kill('SIGTERM')).status).toBe(0);
      await job.expectExact(heir);
    });
  }
});
