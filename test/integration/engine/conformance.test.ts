import * as tidemark from 'tidemark';
import { cases } from '../../conformance/cases';
import { buildStreamJob } from '../../conformance/jobs';
import { compare } from '../../conformance/run-case';
import { describeKafka, uniqueName } from '../../support/servers/kafka';
import { createTopic, kcatValues, produce } from '../../support/servers/topics';
import { drained, startWorker, stopWorkers } from '../../support/runs/worker-harness';

const ONE_OF_EACH_KIND = [
  'window/098-sliding',
  'trigger/008-sliding-custom-evict-delta',
  'process/020-chain',
  'process/046-rolling-sum',
  'process/011-coProcess',
  'interval-join/014-symmetric',
  'interval-join/009-future-full-outer',
  'window-join/011-windowJoin-sliding',
  'window-join/022-coGroup-tumbling',
];

/** An outer join's rows do not say when they came, so far later records of this key bring all of them out. */
const CLOSING = { key: 'closing', ts: 1e9, value: 0 };

class UniqueTopology extends tidemark.Topology {
  constructor(name: string) {
    super(uniqueName(name));
  }
}

/** Input never ends on Kafka, so what Flink emitted at the end is left out. */
function beforeTheEnd(rows) {
  return rows.filter(({ after }) => after !== 'end').map(({ after: _after, ...row }) => row);
}

describeKafka("Flink's output on Kafka", () => {
  test.each(ONE_OF_EACH_KIND)('%s', async (name) => {
    const testCase = cases.find((each) => each.name === name);
    const { job, input } = testCase;
    const sources = job.leftBound === undefined ? ['in'] : ['left', 'right'];
    const outputs = Object.keys(testCase.expected);
    const named = async (role: string) => [role, await createTopic(role)] as const;
    const topics = Object.fromEntries(await Promise.all([...sources, ...outputs].map(named)));
    const topicOf = (role: string) => topics[role === 'out' ? 'main' : role];
    const app = buildStreamJob({ ...tidemark, Topology: UniqueTopology }, job, topicOf);
    const closing = job.outer ? sources.map((side) => ({ ...CLOSING, side })) : [];
    const records = [...input, ...closing].map(({ side = 'in', key, ts, value }, index) => ({
      side,
      value: { id: index + 1, key, ts, value },
    }));

    if (sources.length === 1)
      await produce(
        topics.in,
        records.map(({ value }) => ({ value })),
      );
    const worker = await startWorker(app, { commitInterval: '10ms' });
    // What is late depends on the order between two sources, which only waiting can fix.
    for (const [index, { side, value }] of sources.length === 2 ? records.entries() : []) {
      await produce(topics[side], [{ value }]);
      if (side !== records[index + 1]?.side) await drained([worker]);
    }
    await drained([worker]);
    await stopWorkers(worker);

    const [expected, actual] = [{}, {}];
    for (const output of outputs) {
      expected[output] = beforeTheEnd(testCase.expected[output]);
      actual[output] = (await kcatValues(topics[output])).filter(({ key }) => key !== CLOSING.key);
    }
    expect(expected['main'].length).toBeGreaterThan(0);
    expect(compare({ ...testCase, expected }, actual).differences).toEqual([]);
  });
});
