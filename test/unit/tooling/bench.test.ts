import { appendFileSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ratios, runsOfTurn } from '../../../bench/against';
import { cpuBetween } from '../../../bench/cpu';
import { judge, summarise } from '../../../bench/report';
import { CountLedger, WindowLedger } from '../../../bench/steady/ledgers';
import { LogGrowth } from '../../../bench/steady/log-growth';
import { requestCounter } from '../../../bench/steady/probe';
import { tempFolder } from '../../support/temp-folder';

const read = (ledger, row) => ledger.read(row.page, JSON.stringify(row));
const after = (ledger, ...times) => {
  for (const time of times) ledger.sent({ page: 'a', time });
  return ledger;
};

describe("the benchmark's steady runs", () => {
  test('a running count owes one row for each view, in any order of their times', () => {
    const ledger = after(new CountLedger(), 10, 20);
    expect(read(ledger, { page: 'a', count: 1, time: 20 })).toBe(20);
    expect(ledger.missing(0, Infinity)).toBe(1);
    for (const row of [
      { page: 'a', count: 1, time: 10 },
      { page: 'a', count: 3, time: 10 },
      { page: 'a', count: 2, time: 20 },
      { page: 'b', count: 1, time: 10 },
      { page: 'a', count: 2, time: 10, more: 1 },
    ])
      expect(() => read(ledger, row)).toThrow('Wrong output');
    read(ledger, { page: 'a', count: 2, time: 10 });
    expect(ledger.missing(0, Infinity)).toBe(0);
  });

  test('a window owes one row with its whole count, at its end plus the bound', () => {
    const ledger = after(new WindowLedger({ mayDrop: false }), 1000, 1999, 2000);
    for (const count of [0, 1, 3])
      expect(() => read(ledger, { page: 'a', start: 1000, count })).toThrow('Wrong output');
    expect(read(ledger, { page: 'a', start: 1000, count: 2 })).toBe(2500);
    expect(() => read(ledger, { page: 'a', start: 1000, count: 2 })).toThrow('has had its row');
    expect([ledger.missing(0, 3500), ledger.missing(3500, 3501)]).toEqual([0, 1]);
  });

  test('a system that drops late records may count too few, but not too many or twice', () => {
    const ledger = after(new WindowLedger({ mayDrop: true }), 1000, 1001);
    expect(() => read(ledger, { page: 'a', start: 1000, count: 3 })).toThrow('Wrong output');
    read(ledger, { page: 'a', start: 1000, count: 1 });
    expect(() => read(ledger, { page: 'a', start: 1000, count: 1 })).toThrow('has had its row');
    expect(ledger.missing(0, Infinity)).toBe(1);
  });

  test('appended bytes are counted through rolls, compaction and purges', () => {
    const directory = tempFolder();
    const append = (file, bytes) => {
      mkdirSync(dirname(join(directory, file)), { recursive: true });
      appendFileSync(join(directory, file), Buffer.alloc(bytes));
    };
    for (const file of ['a-0/00.log', 'a-0/05.log', 'quiet-0/00.log']) append(file, 1000);
    const growth = new LogGrowth(directory, ['in']);
    append('a-0/05.log', 1);
    append('a-0/09.log', 20);
    append('b-1-0/00.log', 7);
    for (const file of ['a-0/09.index', 'in-0/00.log', '__cluster_metadata-0/00.log']) append(file, 1000);
    expect(growth.byTopic()).toEqual({ a: 21, 'b-1': 7 });

    append('a-0/09.log', 300);
    append('a-0/09.log.cleaned', 5);
    renameSync(join(directory, 'a-0/09.log.cleaned'), join(directory, 'a-0/09.log'));
    rmSync(join(directory, 'a-0/05.log'));
    expect(growth.byTopic()).toEqual({ a: 321, 'b-1': 7 });
    growth.close();
  });

  test('requests are counted however the writes are cut', () => {
    const request = (key, size) => [0, 0, 0, size, 0, key, ...Array(size - 2).fill(1)];
    const bytes = Buffer.from([...request(1, 9), ...request(0, 30), ...request(1, 2), ...request(99, 4)]);
    for (let size = 1; size <= bytes.length; size++) {
      const counts = {};
      const count = requestCounter(counts);
      for (let at = 0; at < bytes.length; at += size) count(bytes.subarray(at, at + size));
      expect(counts).toEqual({ Fetch: 2, Produce: 1, 'API 99': 1 });
    }
  });

  test("only Tidemark's are made on another build, and each for its own number of turns", () => {
    const runs = {
      ours: { system: 'steady', engine: 'tidemark', turns: 1 },
      peer: { system: 'steady', engine: 'streams', turns: 2 },
    };
    const labels = (turn) => runsOfTurn(runs, turn, { commit: 'abc' }).map(([label]) => label);
    expect([labels(1), labels(2)]).toEqual([['ours', 'ours, at abc', 'peer'], ['peer']]);
  });
});

describe("the broker's CPU in the benchmark", () => {
  test('is taken between two times, from the samples around them', () => {
    const samples = [10, 12, 20].map((cpu, time) => [time, cpu]);
    expect([cpuBetween(samples, 0.5, 1.5), cpuBetween(samples, -1, 9)]).toEqual([5, 10]);
  });

  test('stands beside a CPU target, or is unknown', () => {
    const cpuTarget = (broker) =>
      judge(
        summarise([
          { label: 'sessions: Tidemark', cpuSeconds: 2, ...broker },
          { label: 'sessions: Flink', cpuSeconds: 8, ...broker },
        ]),
      )[1];
    expect(cpuTarget({ brokerCpuSeconds: 4 })).toMatchObject({ value: 0.25, withBroker: 0.5 });
    expect(cpuTarget({})).toMatchObject({ value: 0.25, withBroker: 'unknown' });
  });

  test('leaves a steady target undecided when it is unknown', () => {
    const label = (system) => `steady: count, 6 partitions, 1 worker, ${system}`;
    const results = [
      { label: label('Tidemark'), workerCores: 1, p99: 100 },
      { label: label('Kafka Streams'), workerCores: 2, p99: 200 },
    ];
    expect(judge(summarise(results)).map(({ verdict }) => verdict)).toEqual(['unknown', 'unknown', 'met']);
  });

  test('is compared between builds', () => {
    const results = [
      { label: 'ours', workerCores: 1, brokerCores: 1, bytesPerRecord: 100 },
      { label: 'ours, at abc', workerCores: 1, brokerCores: 4, bytesPerRecord: 200 },
    ];
    expect(ratios(summarise(results), 'abc')).toMatchObject([
      { cpu: 1, brokerCpu: 0.25, cpuWithBroker: 0.4, bytes: 0.5 },
    ]);
  });
});
