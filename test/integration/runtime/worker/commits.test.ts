import { connect } from 'node:net';
import { Topology, Watermarks, bytes, string, topic } from 'tidemark';
import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { concurrentTests } from '../../../support/concurrent-tests';
import { CountJob, Site } from '../../../support/runs/count-job';
import { brokers, describeKafka, kcat, uniqueName, waitFor } from '../../../support/servers/kafka';
import { silentLogger } from '../../../support/logger';
import { Api, RequestGate } from '../../../support/servers/request-gate';

const MIB = 1 << 20;

describeKafka("a worker's fetches and commits", () => {
  let site: Site;
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => site.close());
  const test = concurrentTests();

  const copy = (job: CountJob, change: (word: string) => string[]) => {
    const app = new Topology(job.name);
    app
      .source(topic(job.input, { value: string() }))
      .flatMap(change)
      .to(topic(job.output, { value: string() }));
    return app;
  };
  const restarts = ({ lines }) => lines.info.filter((line) => line.includes('starts again'));

  test('makes 1,000 commits with no pause, a third of them with no row for its sink, each once', async () => {
    const job = await CountJob.create(site);
    const gate = new RequestGate();
    let seen = 0;
    // Each number's successor goes back into the input, where it can be read only once it is committed.
    const app = new Topology(job.name);
    const looped = topic(job.input, { value: string() });
    const numbers = app.source(looped).map((text) => (seen++, Number(text)));
    numbers
      .filter((n) => n < 1000)
      .map((n) => String(n + 1))
      .to(looped);
    numbers
      .filter((n) => n % 3 !== 0)
      .map(String)
      .to(topic(job.output, { value: string() }));
    const worker = site.run(app, { commitInterval: '1ms', sessionTimeout: '60s', kafka: gate.kafka });
    await job.send(['1']);
    await waitFor('1,000 commits', () => seen >= 1000 || worker.status().state === 'failed', 480_000);
    await worker.stop();
    const expected = Array.from({ length: 1000 }, (_, n) => n + 1).filter((n) => n % 3 !== 0);
    await job.written([worker], expected.length);
    expect(await site.read(job.output)).toEqual(expected.map(String));
    expect([seen, restarts(worker)]).toEqual([1000, []]);
    expect(gate.count(Api.EndTxn)).toBeGreaterThanOrEqual(1000);
  });

  test('stops reading while its writes get no answer, and goes on as they do', async () => {
    const job = await CountJob.create(site);
    const gate = new RequestGate();
    let seen = 0;
    const app = copy(job, (text) => (seen++, [text.slice(0, 8)]));
    const worker = site.run(app, { kafka: gate.kafka, sessionTimeout: '60s' });
    await job.send(['first']);
    await job.written([worker]);
    gate.hold(Api.Produce);
    const size = 1 << 16;
    await job.send(Array.from({ length: (64 * MIB) / size }, (_, index) => String(index).padEnd(size)));
    // Heartbeats show that it had turns in which it could have gone on.
    const standsStill = async () => {
      const [before, beats] = [seen, gate.count(Api.Heartbeat)];
      await waitFor('heartbeats', () => gate.count(Api.Heartbeat) >= beats + 4);
      return gate.holding > 0 && seen === before;
    };
    await waitFor('the worker to stand still', standsStill);
    const stalled = { seen, received: gate.received };
    expect(stalled.seen * size).toBeLessThan(18 * MIB);
    expect(stalled.received).toBeLessThan(24 * MIB);

    // A slow sink: each answer lets it go on by one commit's worth. That is 8 MiB and what it had fetched by then,
    // after which it fills its buffer again. The buffer is at most two fetches and the one on its way.
    const [commit, buffer] = [8 * MIB, 3.5 * MIB];
    for (let step = 0; step < 3; step++) {
      const before = gate.received;
      gate.release();
      gate.hold(Api.Produce);
      await waitFor('the worker to stand still', standsStill);
      expect(gate.received - before).toBeLessThan(commit + 2 * buffer);
    }
    expect(seen).toBeGreaterThan(stalled.seen);
    gate.release();
    await job.written([worker]);
    expect(await site.read(job.output)).toEqual(job.words.map((text) => text.slice(0, 8)));
  });

  const [PUT_OFF, FENCED, UNCLEAR] = [[14, 15, 16, 51], [47], [45, 48, 49, 59, 90, 120]];
  for (const [outcome, refusals, mustRestore] of [
    ['repeats a request that a coordinator puts off', { AddOffsetsToTxn: PUT_OFF, EndTxn: PUT_OFF }, false],
    [
      'sends a transaction that is known to have aborted again from memory',
      { AddOffsetsToTxn: [...FENCED, ...UNCLEAR], EndTxn: FENCED },
      false,
    ],
    ['restores its tasks after a commit whose outcome is unknown', { EndTxn: UNCLEAR }, true],
  ] as const) {
    test(outcome, async () => {
      const job = await CountJob.create(site);
      const gate = new RequestGate();
      const worker = job.run({ kafka: gate.kafka, sessionTimeout: '60s' });
      await job.send('abcd');
      await job.written([worker]);
      for (const [request, codes] of Object.entries(refusals)) {
        gate.refusals.set(Api[request], [...codes]);
        await job.send('abcd');
        await job.written([worker]);
        expect(gate.refusals.get(Api[request])).toEqual([]);
      }
      await job.expectExact(worker);
      if (mustRestore) expect(restarts(worker)).not.toEqual([]);
      else expect(restarts(worker)).toEqual([]);
    });
  }

  test('stamps rows of the future and before 1970, and all internal records, with the wall clock', async () => {
    const job = await CountJob.create(site, { 'message.timestamp.after.max.ms': '3600000' });
    const app = new Topology(job.name, { parallelism: 1 });
    const watermarks = Watermarks.boundedOutOfOrderness(0).withTimestampAssigner(Number);
    app
      .source(topic(job.input, { value: string() }), { watermarks })
      .keyBy(() => 'all')
      .reduce('last', (_, text) => text)
      .to(topic(job.output, { value: string() }));
    const began = Date.now();
    await job.send(['-5000', '5000', String(began + 86_400_000)]);
    await job.written([site.run(app)]);
    const stamps = async (name: string) =>
      (await kcat(['-C', '-t', name, '-e', '-q', '-f', '%T\\n']))
        .toString()
        .trim()
        .split('\n')
        .map((stamp) => (Number(stamp) >= began && Number(stamp) <= Date.now() ? 'now' : stamp));
    expect(await stamps(job.output)).toEqual(['now', '5000', 'now']);
    for (const suffix of ['changelog-2', 'progress'])
      expect(new Set(await stamps(`${job.name}-${suffix}`))).toEqual(new Set(['now']));
  });

  test("cuts its output into batches under a topic's small limit", async () => {
    const job = await CountJob.create(site, { 'max.message.bytes': '500' });
    await job.send('abcd'.repeat(250));
    await job.expectExact(job.run());
  });

  test("goes on from its checkpoint after its group's offsets were reset", async () => {
    const job = await CountJob.create(site);
    await job.send('abcd');
    await job.expectExact(job.run());
    await site.admin.deleteGroups([job.name]);
    await job.send('abcd');
    await job.expectExact(job.run());
  });

  test('hands functions bytes that do not keep the whole fetch alive', async () => {
    const job = await CountJob.create(site);
    await job.send(Array.from({ length: 500 }, () => 'x'.repeat(1000)));
    const app = new Topology(job.name);
    app
      .source(topic(job.input, { value: bytes() }))
      .map((value) => String(value.buffer.byteLength))
      .to(topic(job.output, { value: string() }));
    await job.written([site.run(app)]);
    expect(Math.max(...(await site.read(job.output)).map(Number))).toBeLessThanOrEqual(Buffer.poolSize);
  });

  test('connects over a link slower than a second, with TCP_NODELAY, and is not held up by a missing topic', async () => {
    const job = await CountJob.create(site);
    await job.send('ab');
    const noDelay = [];
    const socketFactory = ({ host, port, onConnect }) => {
      const socket = connect({ host, port }, () => setTimeout(onConnect, 1100));
      noDelay.push(jest.spyOn(socket, 'setNoDelay'));
      return socket;
    };
    const log = await openKafkaLog({ brokers, socketFactory }, { logger: silentLogger });
    try {
      expect(noDelay.some(({ mock }) => mock.calls[0]?.[0] === true)).toBe(true);
      // The deletion is the first call, when no leader is known yet.
      const outcomes = await Promise.allSettled([
        log.deleteRecords([{ topic: job.input, partition: 0, offset: 1 }]),
        log.bounds([{ topic: uniqueName('missing'), partition: 0 }]),
      ]);
      expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
      expect((await site.bounds(job.input))[0].start).toBe(1);
    } finally {
      await log.close();
    }
  });
});

describeKafka('a worker with a long backlog of slow records', () => {
  test('sends heartbeats meanwhile', async () => {
    const site = await Site.open(brokers);
    try {
      const job = await CountJob.create(site);
      const gate = new RequestGate();
      const beats = new Set<number>();
      const app = new Topology(job.name);
      const slowly = (word: string) => {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
        beats.add(gate.count(Api.Heartbeat));
        return word;
      };
      app
        .source(topic(job.input, { value: string() }))
        .map(slowly)
        .to(topic(job.output, { value: string() }));
      await job.send('a'.repeat(300));
      await job.written([site.run(app, { kafka: gate.kafka })]);
      expect(beats.size).toBeGreaterThan(1);
    } finally {
      await site.close();
    }
  });
});
