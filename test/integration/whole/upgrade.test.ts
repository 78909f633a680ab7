import { brokers, describeKafka, skipLoudly, testWithKcat, uniqueName, waitFor } from '../../support/servers/kafka';
import { boundsOf, createTopic, kcatRecords, kcatValues } from '../../support/servers/topics';
import { beforeAnyTimeOut } from '../../support/servers/witness-transaction';
import { buildOf, root, whyNoBuildOf } from '../../support/upgrade/release-build';
import { KEYS, PARTITIONS, Traffic, WINDOW_SIZE } from '../../support/upgrade/traffic';
import { WorkerProcess } from '../../support/upgrade/worker-process';

const RELEASE = 'e5102dc';
/** Longer than a worker's transaction time-out, so that a wait for that fails with its own message. */
const PATIENCE = 90_000;

describeKafka(`a job that release ${RELEASE} started`, () => {
  const name = "rolls to today's code under traffic and through crashes, and gives every row once";
  const obstacle = whyNoBuildOf(RELEASE);
  if (obstacle) return skipLoudly(name, obstacle);

  const workers: WorkerProcess[] = [];
  let traffic: Traffic;
  let output: Awaited<ReturnType<typeof createTopic>>;

  afterAll(() => Promise.all([traffic?.stop(), ...workers.map((worker) => worker.end('SIGKILL'))]));

  function until(description: string, condition: () => unknown) {
    const check = () => (workers.forEach((worker) => worker.assertNoCrash()), condition());
    return waitFor(description, check, PATIENCE).catch((error) => {
      throw new Error(`${error.message}\n${workers.map(({ log }) => log).join('')}`);
    });
  }

  /** Waits until every key, and each of these workers, has given both kinds of row for input newer than this call. */
  async function flowing(...group: WorkerProcess[]) {
    const names = group.map(({ name }) => name);
    await until(`${names.join(', ')} to run tasks`, () => group.every(({ tasks }) => tasks.length > 0));
    const { lastId, time } = traffic;
    await until(`output from ${names.join(', ')}`, async () => {
      const rows = (await kcatRecords(output)).map(({ value }) => value);
      return [rows.filter(({ id }) => id > lastId), rows.filter(({ start }) => start > time)].every(
        (fresh) =>
          new Set(fresh.map(({ key }) => key)).size === KEYS &&
          names.every((name) => fresh.some(({ by }) => by === name)),
      );
    });
  }

  /** Kills a worker once `isReady` says that it has left enough transactions open, and waits for the others' output. */
  function crash(victim: WorkerProcess, isReady: () => boolean, survivors: WorkerProcess[]) {
    return beforeAnyTimeOut(async () => {
      victim.leaveTransactionsOpen();
      await until(`${victim.name} to be within a transaction`, () => victim.leftOpen.length > 0 && isReady());
      expect((await boundsOf(output.name)).some(({ stable, end }) => stable < end)).toBe(true);
      await victim.end('SIGKILL');
      await flowing(...survivors);
    });
  }

  testWithKcat(name, async () => {
    const release = await buildOf(RELEASE);
    const input = await createTopic('in', { partitions: PARTITIONS });
    output = await createTopic('out', { partitions: 2 });
    const setup = { brokers, job: uniqueName('upgrade'), input: input.name, output: output.name };
    const start = (name: string, build: string) => {
      workers.push(new WorkerProcess({ ...setup, windowSize: WINDOW_SIZE, name, build }));
      return workers.at(-1);
    };
    const writers = ({ tasks }: WorkerProcess) =>
      tasks.filter(({ writesOutput }) => writesOutput).map(({ transactionalId }) => transactionalId);
    traffic = new Traffic(input);

    const olds = [start('old-1', release), start('old-2', release)];
    await flowing(...olds);
    const first = start('new-1', root);
    await flowing(...olds, first);

    // The release has a transaction for each task. With all of them open, the new code must inherit one.
    const [victim, lastOld] = olds.toSorted((a, b) => writers(b).length - writers(a).length);
    await crash(victim, () => writers(victim).every((id) => victim.leftOpen.includes(id)), [lastOld, first]);
    await until(`${first.name} to run a task whose transaction was left open`, () =>
      writers(first).some((id) => victim.leftOpen.includes(id)),
    );

    // The old code takes back all that the new code has held.
    await crash(first, () => true, [lastOld]);

    const news = [start('new-2', root), start('new-3', root)];
    await flowing(lastOld, ...news);
    expect(await lastOld.end('SIGTERM')).toBe(0);
    await flowing(...news);

    await traffic.finish();
    const expected = traffic.expectedRows();
    // If they never all come, the check says which are missing.
    await until('all rows', async () => (await kcatRecords(output)).length >= expected.length).catch(() => {});
    expect(await Promise.all(news.map((worker) => worker.end('SIGTERM')))).toEqual([0, 0]);
    const shown = (rows) =>
      rows.map((row) => JSON.stringify(row, ['kind', 'key', 'id', 'start', 'count', 'sum'])).sort();
    expect(shown(await kcatValues(output))).toEqual(shown(expected));
  });
});
