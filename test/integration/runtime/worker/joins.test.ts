import { AssignerProtocol } from 'kafkajs';
import { Topology, Watermarks, json, topic } from 'tidemark';
import { describeKafka, kcat, testWithKcat, uniqueName } from '../../../support/servers/kafka';
import { createTopic, kcatValues, produce, sharedAdmin } from '../../../support/servers/topics';
import {
  drained,
  failureOf,
  groupLag,
  startWorker,
  stopWorkers,
  tasksSpread,
  whileRunning,
} from '../../../support/runs/worker-harness';

type Event = { id: string; at: number };
const ids = Array.from({ length: 100 }, (_, index) => `order-${index + 1}`);
const event = (id: string, at = 1000) => ({ key: id, value: { id, at } });
const events = ids.map((id) => event(id));
const matches = ids.map((id) => `${id} ${id}`).sort();
const inOrder = Watermarks.monotonous<Event>().withTimestampAssigner(({ at }) => at);

const byId = (stream, alreadyPartitioned = false) => stream.keyBy(({ id }) => id, { alreadyPartitioned });

function joinInto(name: string, left, right) {
  const out = topic(uniqueName('out'), { value: json(), partitions: 1 });
  left
    .intervalJoin(right)
    .between(0, 0)
    .apply(name, (a, b) => `${a.id} ${b.id}`)
    .to(out);
  return out;
}

function joinJob(left, right, { claims = [false, false], watermarks = inOrder } = {}) {
  const app = new Topology(uniqueName('join'));
  const [a, b] = [left, right].map((input, side) => byId(app.source(input, { watermarks }), claims[side]));
  return { app, out: joinInto('pair', a, b) };
}

async function run(app, ...outs) {
  const worker = await startWorker(app);
  await drained([worker]);
  await stopWorkers(worker);
  return Promise.all(outs.map(async (out) => (await kcatValues(out)).sort()));
}

async function filled(partitions: number) {
  const input = await createTopic('in', { partitions });
  await produce(input, events);
  return input;
}

describeKafka('a join on Kafka', () => {
  testWithKcat('of topics placed by murmur2 and by CRC-32 matches all, or refuses alreadyPartitioned', async () => {
    const left = await filled(6);
    const right = await createTopic('crc', { partitions: 6 });
    const input = events.map(({ key, value }) => `${key}|${JSON.stringify(value)}\n`).join('');
    await kcat(['-P', '-t', right.name, '-K', '|', '-X', 'partitioner=consistent'], { input });

    const { app, out } = joinJob(left, right);
    expect(await run(app, out)).toEqual([matches]);
    const { message } = await failureOf(joinJob(left, right, { claims: [true, true] }).app);
    expect(message).toMatch(new RegExp(`${right.name}.*murmur2 places key 'order-\\d+'.*CRC-32`));
  });

  testWithKcat('of 3 and 4 partitions matches all, or refuses alreadyPartitioned', async () => {
    const [left, right] = await Promise.all([filled(3), filled(4)]);
    const { app, out } = joinJob(left, right);
    expect(await run(app, out)).toEqual([matches]);
    const { message } = await failureOf(joinJob(left, right, { claims: [true, true] }).app);
    expect(message).toContain(`topic '${left.name}' has 3 partitions and topic '${right.name}' has 4`);
  });

  testWithKcat('keeps partition n of both topics on one worker, with 2 workers and then 3', async () => {
    const [left, right] = await Promise.all([filled(3), createTopic('in', { partitions: 3 })]);
    const { app, out } = joinJob(left, right, { claims: [true, true] });
    const admin = await sharedAdmin();
    const workers = [await startWorker(app)];
    for (const arriving of [events.slice(0, 50), events.slice(50)]) {
      workers.push(await startWorker(app));
      await tasksSpread(workers, 3);
      const [{ members }] = (await admin.describeGroups([app.name])).groups;
      const held = members.map(({ memberAssignment }) => AssignerProtocol.MemberAssignment.decode(memberAssignment));
      expect(held).toHaveLength(workers.length);
      for (const { assignment } of held) expect(assignment[left.name]).toEqual(assignment[right.name]);
      expect(held.flatMap(({ assignment }) => assignment[left.name]).sort()).toEqual([0, 1, 2]);
      await produce(right, arriving);
      await drained(workers);
    }
    await stopWorkers(...workers);
    expect((await kcatValues(out)).sort()).toEqual(matches);
  });

  describe.each([
    ['shuffled', false, false],
    ['alreadyPartitioned on one side', true, false],
    ['alreadyPartitioned', true, true],
  ])('%s', (_, leftClaim, rightClaim) => {
    testWithKcat('works for a topic with itself, and for one stream in two joins', async () => {
      const [shared, other] = await Promise.all([filled(3), filled(3)]);
      const app = new Topology(uniqueName('join'));
      const [a, b] = [shared, other].map((input) => app.source(input, { watermarks: inOrder }));
      const withItself = joinInto('with-itself', byId(a, leftClaim), byId(a, rightClaim));
      const withOther = joinInto('with-other', byId(a, leftClaim), byId(b, rightClaim));
      expect(await run(app, withItself, withOther)).toEqual([matches, matches]);
    });
  });

  testWithKcat('finds nothing late in a backlog on a topic that was idle, though the other is read first', async () => {
    const [busy, quiet] = await Promise.all(['busy', 'quiet'].map((name) => createTopic(name, { partitions: 2 })));
    let gate = Promise.resolve();
    const slowToStart = topic(quiet.name, { value: { ...json(), prepare: () => gate } });
    const { app, out } = joinJob(busy, slowToStart, { watermarks: inOrder.withIdleness('300ms') });
    await produce(busy, [event('first', 0)]);
    const before = await startWorker(app);
    await whileRunning([before], 'the idleness to cross the shuffle', () => {
      const inputs = before.status().tasks.flatMap(({ inputs }) => inputs);
      return inputs.length === 8 && inputs.every(({ idle }) => idle);
    });
    await drained([before]);
    await stopWorkers(before);

    const anHour = Array.from({ length: 3600 }, (_, second) => event(`e${second}`, 1000 * (second + 1)));
    await Promise.all([produce(busy, anHour), produce(quiet, anHour)]);
    let open;
    gate = new Promise((resolve) => (open = resolve));
    const worker = await startWorker(app);
    await whileRunning([worker], 'the busy topic to be read to its end and go idle', async () => {
      const inputs = worker.status().tasks.flatMap(({ inputs }) => inputs.filter(({ topic }) => topic === busy.name));
      return inputs.filter(({ idle }) => idle).length === 2 && (await groupLag(app.name, busy.name)) === 0;
    });
    open();
    await drained([worker]);
    expect(worker.status().counters.late).toBe(0);
    await stopWorkers(worker);
    expect((await kcatValues(out)).sort()).toEqual(anHour.map(({ key }) => `${key} ${key}`).sort());
  });
});
