import { Topology, Watermarks, Windows, json, mapState, outputTag, topic } from 'tidemark';
import { outlineMermaid, outlineText } from '../../../../src/cli/output/outline-text';
import { outlineOfGraph } from '../../../../src/runtime/inspect/outline';

const named = (name, partitions = undefined) => topic(name, { value: json(), partitions });
const watermarks = Watermarks.boundedOutOfOrderness('5s').withIdleness('1m');

function shop(partitions, windowName = 'per-url') {
  const app = new Topology('shop');
  const late = outputTag('late');
  const counts = app
    .source(named('views', partitions), { watermarks })
    .filter(Boolean)
    .keyBy((view) => view.url)
    .window(Windows.sliding('1m', '5s'))
    .sideOutputLateData(late)
    .count(windowName);
  counts.sideOutput(late).to(named('late-views'));
  counts
    .connect(app.source(named('rules', partitions)).broadcast(mapState('rules')))
    .process('alerts', { processElement() {}, processBroadcastElement() {} })
    .print();
  return outlineOfGraph(app.graph);
}

test('the text has the stages, operators, state and internal topics', () => {
  expect(outlineText(shop(4))).toBe(`Job shop

Stage 1, 4 tasks
  source views: topic views, 5s out of order, idle after 1m

Stage 2, 4 tasks
  operator per-url: sliding window, size 1m, slide 5s
    from views, through filter, keyBy (shuffle)
    keeps one accumulator for each open window
  sink late-views: topic late-views
    from per-url, through side output late
  operator alerts: broadcast process
    from per-url
    from rules, through broadcast
    keeps its function's own state
  print print: standard output
    from alerts

Shared by stages
  source rules: topic rules, no watermarks

Internal topics
  Topic                   Holds              Partitions
  shop-manifest           manifest                    1
  shop-progress           progress                    1
  shop-checkpoint-deltas  checkpoint deltas           1
  shop-changelog-1        changelog                   4
  shop-shuffle-per-url    shuffle                     4
  shop-changelog-2        changelog                   4
`);
});

test('counts that only Kafka knows are not made up', () => {
  const { stages, internalTopics } = shop(undefined);
  expect(stages.map(({ tasks }) => tasks)).toEqual([null, null]);
  expect(internalTopics.map(({ partitions }) => partitions)).toEqual([1, 1, 1, null, null, null]);
});

test('a name stays text in Mermaid and on a terminal', () => {
  const outline = shop(4, '"]\nclick n0 <b>`x`\x1b[2J');
  const mermaid = outlineMermaid(outline);
  expect(mermaid).toContain('n1["#34;#93;#10;click n0 #60;b#62;#96;x#96;#27;#91;2J<br>sliding window');
  expect(mermaid).toContain('n0 ==>|"filter, keyBy (shuffle)"| n1');
  expect(outlineText(outline)).toContain('operator "]\\u000aclick n0 <b>`x`\\u001b[2J: sliding');
});
