import { Topology, Watermarks, diskState, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { RecordCursor } from '../../../src/base/log/record-cursor';
import { recordingLogger } from '../logger';
import { tempFolder } from '../temp-folder';

const onDisk = [];
afterEach(() => Promise.all(onDisk.splice(0).map((driver) => driver.close())));

export const leftTopic = topic('left', { value: json() });
export const rightTopic = topic('right', { value: json() });
export const outTopic = topic('out', { value: json() });

export const byKey = (row) => row.key;
export const idsOf = (rows) => rows.map((row) => row.id).join(' ');
export const pairOfIds = (left, right) => `${left?.id ?? '-'} ${right?.id ?? '-'}`;

/** For `describe.each`: what a test expects must hold also if the job is restored from its changelog after every step, or
 * its state leaves memory after every commit. */
export const WITH_AND_WITHOUT_RESTARTS = [
  ['in one run', false],
  ['with a restart after every step', true],
  ['on disk, with no cache', 'disk'],
] as const;

/** `'a@12'` is key a at 12 ms. */
function parse(id, fields) {
  const [key, time = 0] = id.split('@');
  return { id, key, time: Number(time), ...fields };
}

/**
 * Runs what `build` makes of two sources under the test driver. A stream that it returns goes to topic `out`.
 * The watermark is the highest time so far, less `bound` and 1 ms.
 */
export function startJob(build, { restarts = false, partitions = 1, parallelism = undefined, bound = 0 } = {}) {
  const app = new Topology('job', { parallelism });
  const watermarks = Watermarks.boundedOutOfOrderness(bound).withTimestampAssigner((row) => row.time);
  build(app.source(leftTopic, { watermarks }), app.source(rightTopic, { watermarks }), app)?.to(outTopic);
  const logger = recordingLogger();
  const state = restarts === 'disk' ? diskState({ directory: tempFolder(), cacheBytes: 1 }) : undefined;
  const driver = new TestDriver(app, { partitions, logger, state });
  if (state) onDisk.push(driver);
  const step = async (done) => {
    await done;
    if (restarts === true) await driver.restart();
  };
  const sender =
    (target) =>
    async (ids, fields = {}, options = {}) => {
      for (const id of ids.split(' ')) await step(driver.send(target, parse(id, fields), options));
    };
  const left = sender(leftTopic);
  const right = sender(rightTopic);
  const total = (counter) =>
    driver
      .status()
      .tasks.flatMap(({ operators }) => operators)
      .reduce((sum, operator) => sum + operator[counter], 0);

  return {
    driver,
    warnings: logger.lines.warn,
    left,
    right,
    /** Takes both sources to this watermark, with records that match nothing. */
    async watermark(time) {
      await left(`left-clock@${time + bound + 1}`);
      await right(`right-clock@${time + bound + 1}`);
    },
    wait: (duration) => step(driver.advanceClock(duration)),
    finish: () => driver.finish(),
    rows: () => driver.read(outTopic).map(({ value }) => value),
    stampedRows: () => driver.read(outTopic).map(({ value, timestamp }) => [value, timestamp]),
    late: () => total('late'),
    timers: () => total('timers'),
    inMemory: () => total('stateEntries'),
    ...changelogViews(driver),
  };
}

/** Leaves out the records that only move the watermark. */
export const withoutClock = (stream) => stream.filter((row) => !row.key.endsWith('-clock'));

function changelogViews(driver) {
  const seen = new Set();
  function* stateRecords() {
    const { job } = driver.run.context;
    for (const stage of job.plan.stages) {
      for (let partition = 0; partition < stage.tasks; partition++) {
        const topic = job.changelogOf(stage);
        for (let offset = 0, end = 1; offset < end;) {
          const { batches, nextOffset, stable } = driver.local.cluster.read({ topic, partition, offset });
          for (const cursor = new RecordCursor(batches, offset); cursor.next();) {
            const key = `${topic}/${partition}/${cursor.key().toString('latin1')}`;
            const size = cursor.value()?.length ?? null;
            if (!key.endsWith('checkpoint')) yield { key, size, place: `${topic}/${partition}/${cursor.offset}` };
          }
          [offset, end] = [nextOffset, stable];
        }
      }
    }
  }
  return {
    /** The sizes of the state records logged since the last call. A tombstone's is null. */
    newlyLogged: () =>
      [...stateRecords()].filter(({ place }) => !seen.has(place) && seen.add(place)).map(({ size }) => size),
    /** The sizes of the state records that compaction would leave. */
    inChangelog: () =>
      [...new Map([...stateRecords()].map(({ key, size }) => [key, size])).values()].filter((size) => size !== null),
  };
}

export function expectNoState(job) {
  expect({ entries: job.inMemory(), timers: job.timers(), changelog: job.inChangelog() }).toEqual({
    entries: 0,
    timers: 0,
    changelog: [],
  });
}

/** Gathers ids in a mutable accumulator. */
export const gatherIds = {
  createAccumulator: () => [],
  add: (row, ids) => (ids.push(row.id), ids),
  getResult: (ids) => ids.join(' '),
  merge: (a, b) => (a.push(...b), a),
};
