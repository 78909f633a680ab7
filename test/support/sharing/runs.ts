// Runs a generated job in every way that must not matter, and compares its output with its model's.
import fc from 'fast-check';
import { type StateBackend, Topology, Watermarks, json, runLocal, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { silentLogger as logger } from '../logger';
import { seededRuns } from '../thorough';
import { DISORDER, buildJob, jobsOf, output } from './jobs';
import type { Thing } from './moves';

const input = topic('in', { value: json<Thing>() });
const newConstant = () => ({ key: 'constant', n: 500, part: [600] });

/** A record's `n` is its time as well. */
const recordsOf = (job): Thing[] =>
  job.records.map(({ key, delay }, index) => ({ key, n: 10 + index * 2 - delay, part: [index] }));

const watermarks = Watermarks.boundedOutOfOrderness<Thing>(DISORDER).withTimestampAssigner(({ n }) => n);
const fromTopic = (app) => app.source(input, { watermarks });

/** With one partition, records and timers meet in one order, however they are batched. */
async function drive(app: Topology, state: StateBackend | undefined, records: Thing[], restarts = false) {
  const driver = new TestDriver(app, { partitions: 1, state, logger });
  try {
    for (const record of records) {
      await driver.send(input, record, { key: record.key });
      if (restarts) await driver.restart();
    }
    await driver.finish();
    return driver.read(output);
  } finally {
    await driver.close();
  }
}

const WAYS = {
  'a commit after every record': (build, records, state) => drive(build(fromTopic), state, records),
  'a restart after every record': (build, records, state) => drive(build(fromTopic), state, records, true),
  'one batch': (build, records, state) =>
    drive(
      build((app) => app.fromElements(records, { watermarks })),
      state,
      [],
    ),
  async runLocal(build, records) {
    const rows = [];
    const inputs = { [input.name]: records.map((value) => ({ key: value.key, value })) };
    await runLocal(build(fromTopic), { inputs, logger, onOutput: (row) => rows.push(row) });
    return rows;
  },
};

async function outputOf(job, way: string, state: StateBackend | undefined, isModel: boolean): Promise<string[]> {
  const constant = newConstant();
  const build = (sourceOf) => {
    const app = new Topology('sharing');
    buildJob(job, sourceOf(app), constant, isModel);
    return app;
  };
  const rows = await WAYS[way](build, recordsOf(job), state);
  const lines = rows.map(({ key, value }) => `${key} ${JSON.stringify(value)}`).sort();
  expect({ way, constant }).toEqual({ way, constant: newConstant() });
  return lines;
}

interface Search {
  kind: string;
  numRuns: number;
  /** Gives an empty backend. By default, state is in memory. */
  backend?: () => StateBackend;
}

/** SHARING_SEED=7 tries other jobs. */
export function expectModelOutput({ kind, numRuns, backend }: Search): Promise<void> {
  const ways = Object.keys(WAYS).filter((way) => way !== 'runLocal' || backend === undefined);
  const property = fc.asyncProperty(jobsOf(kind), async (job) => {
    const expected = await outputOf(job, 'a commit after every record', undefined, true);
    for (const way of ways)
      expect({ way, rows: await outputOf(job, way, backend?.(), false) }).toEqual({ way, rows: expected });
  });
  const runs = seededRuns(numRuns, process.env.SHARING_SEED);
  // The limit cuts the shrinking of a failure short, and fails no test by itself.
  const limit = { interruptAfterTimeLimit: Math.max(10_000, runs.numRuns * 1000), includeErrorInReport: true };
  return fc.assert(property, { ...runs, ...limit });
}
