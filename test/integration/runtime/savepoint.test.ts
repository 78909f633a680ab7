import { join } from 'node:path';
import { diskState } from 'tidemark';
import { systemClock } from '../../../src/base/basics/clock';
import { LockstepRun } from '../../../src/runtime/local/lockstep-run';
import { projectRoot, runCli } from '../../support/cli';
import { brokers, describeKafka, testWithKcat, uniqueName } from '../../support/servers/kafka';
import { Lockstep } from '../../support/runs/lockstep';
import { silentLogger } from '../../support/logger';
import { type Event, eventTopic, everythingJob, rowTopic, someEvents } from '../../support/runs/savepoint-job';
import { tempFolder } from '../../support/temp-folder';
import { kcatValues, produce, sharedLog, transactionsEnded } from '../../support/servers/topics';
import { drained, startWorker, stopWorkers, whileRunning } from '../../support/runs/worker-harness';

const SIDES = ['left', 'right'];
const FAR = 1_000_000;

async function undisturbed(events: Event[]): Promise<string[]> {
  const run = await new Lockstep(everythingJob('job', 2), 2).start();
  for (const event of events) run.add(eventTopic(SIDES[event.id % 2]), event, { key: event.key });
  await run.settle();
  await run.finish();
  return run.read(rowTopic('out')).sort();
}

describeKafka('tidemark savepoint and restore', () => {
  testWithKcat(
    'take open windows, join buffers, timers and shuffled records from parallelism 2 to 5',
    async () => {
      const [name, prefix] = [uniqueName('saved'), `${uniqueName('saved')}-`];
      const log = await sharedLog();
      await log.createTopics([...SIDES, 'out'].map((topic) => ({ name: prefix + topic, partitions: 2 })));
      const send = async (events: Event[]) => {
        for (const [index, side] of SIDES.entries()) {
          const records = events.filter(({ id }) => id % 2 === index).map((value) => ({ key: value.key, value }));
          await produce(eventTopic(prefix + side), records);
        }
      };
      const folder = tempFolder({
        'app.ts': `import { everythingJob } from ${JSON.stringify(join(projectRoot, 'test/support/runs/savepoint-job'))};
          export default everythingJob('${name}', 5, '${prefix}');`,
      });
      const tidemark = (command: string, ...flags: string[]) =>
        runCli([command, 'app.ts', 'job.savepoint', '--brokers', brokers.join(), ...flags], { cwd: folder });
      const state = diskState({ directory: tempFolder() });
      const events = someEvents(600, 11);

      await send(events.slice(0, 200));
      const first = await startWorker(everythingJob(name, 2, prefix), { state });
      await drained([first]);
      expect(await tidemark('savepoint')).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/is running on 1/),
      });
      const operators = first.status().tasks.flatMap(({ operators }) => operators);
      const holding = operators.filter(({ stateEntries }) => stateEntries > 0).map(({ name }) => name);
      expect(new Set(holding)).toEqual(new Set(['join', 'pairs', 'sessions', 'timers']));
      await stopWorkers(first);

      // Only the source tasks take their turns, so that what they read stays in the shuffle topics.
      await send(events.slice(200, 400));
      const settings = { clock: systemClock, logger: silentLogger, print() {}, timerDelay: 0 };
      const stepped = await LockstepRun.start(log, everythingJob(name, 2, prefix).graph, settings);
      for (const runner of stepped['runners'])
        if (runner.task.scope.stage.sources.length > 0) await stepped['turn'](runner);
      await stepped.close();
      await transactionsEnded(`${name}-progress`);

      const saved = await tidemark('savepoint');
      expect(saved).toMatchObject({ status: 0, stdout: expect.stringMatching(/from shuffle topics: 400\./) });
      expect(await tidemark('restore')).toMatchObject({ status: 1, stderr: expect.stringMatching(/--replace/) });
      expect(await tidemark('restore', '--replace')).toMatchObject({ status: 0, stderr: '' });

      await send(events.slice(400));
      // One for each partition, with keys that match nothing, carries time past all the others.
      for (const side of SIDES) {
        const closing = [0, 1].map((partition) => ({ partition, value: { id: -1, key: side, time: FAR } }));
        await produce(eventTopic(prefix + side), closing);
      }
      const second = await startWorker(everythingJob(name, 5, prefix), { state });
      const expected = await undisturbed(events);
      const output = () => kcatValues(rowTopic(`${prefix}out`));
      await whileRunning([second], 'all rows', async () => (await output()).length >= expected.length);
      await drained([second]);
      const { tasks, counters } = second.status();
      await stopWorkers(second);
      expect(tasks.filter(({ operators }) => operators.some(({ name }) => name === 'join'))).toHaveLength(5);
      expect(counters.late).toBe(0);
      expect((await output()).sort()).toEqual(expected);
    },
    240_000,
  );
});
