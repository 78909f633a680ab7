import { Topology, Watermarks, Windows, avro, json, listState, topic, valueState } from 'tidemark';
import { Attribute, Marker } from '../../../src/base/log/batch-format';
import { addAttribute } from '../../../src/base/log/batch-stamp';
import { BatchWriter } from '../../../src/base/log/batch-writer';
import { type RawHeader, RecordCursor } from '../../../src/base/log/record-cursor';
import { Lockstep } from '../../support/runs/lockstep';

export interface StoredRecord {
  topic: string;
  key: Buffer | null;
  value: Buffer | null;
  headers: RawHeader[];
}

const fields = Object.entries({ id: 'int', key: 'string', ts: 'long' }).map(([name, type]) => ({ name, type }));
const [left, right] = ['left', 'right'].map((name) =>
  topic(name, { value: avro({ type: 'record', name: 'Event', fields }) }),
);
const out = topic('out', { value: json() });

/** It has join segments, panes, window contents, timers, lists, and a value that is stored in pieces. */
function job() {
  const app = new Topology('job');
  const watermarks = Watermarks.boundedOutOfOrderness(100).withTimestampAssigner(({ ts }) => ts);
  const [a, b] = [left, right].map((input) => app.source(input, { watermarks }).keyBy(({ key }) => key));
  const [text, waiting] = [valueState<string>('text'), listState<number>('waiting')];
  const pairs = a
    .intervalJoin(b)
    .between(-300, 300)
    .leftOuter()
    .apply('join', (one, other) => ({ key: one.key, sum: one.id * 100 + (other?.id ?? 0) }))
    .keyBy(({ key }) => key, { alreadyPartitioned: true });
  pairs
    .window(Windows.tumbling(1000))
    .reduce('panes', (x, y) => ({ key: x.key, sum: x.sum + y.sum }))
    .to(out);
  pairs
    .window(Windows.session(400))
    .apply('contents', (key, _, rows) => [key, rows.map(({ sum }) => sum).sort()])
    .to(out);
  pairs
    .process('timers', {
      processElement({ sum }, ctx) {
        ctx.state(text).update(ctx.state(text).value() ?? ctx.key.repeat(7000));
        ctx.state(waiting).add(sum);
        ctx.timers.registerEventTimeTimer(9000);
      },
      onTimer: (_, ctx) => ctx.emit([ctx.state(text).value(), ctx.state(waiting).get().slice().sort()]),
    })
    .to(out);
  return app;
}

const app = job();

function send(rig: Lockstep, from: number, to: number) {
  for (let id = from; id < to; id++) rig.add(id % 3 ? left : right, { id, key: 'ab'[id % 2], ts: id * 100 });
}

function emptyRig() {
  const rig = new Lockstep(app, 1);
  const config = { 'cleanup.policy': 'compact', 'max.message.bytes': '4000' };
  rig.local.cluster.createTopic({ name: 'job-changelog-3', partitions: 1, config });
  return rig;
}

/** A record at each offset of the job's internal topics, when it has open state, and rows still in its shuffles. */
export async function storedRecords(): Promise<StoredRecord[]> {
  const rig = await emptyRig().start();
  for (let from = 0; from < 32; from += 8) {
    rig.isFrozen = ({ scope }) => from === 24 && scope.stage.incoming.length > 0;
    send(rig, from, from + 8);
    await rig.settle();
  }
  const { job } = rig.run.context;
  const topics = job.plan.stages.flatMap((stage) => [
    job.changelogOf(stage),
    ...stage.incoming.map(({ topic }) => topic),
  ]);
  return ['job-manifest', 'job-progress', ...topics].flatMap((topic) => {
    const { batches, end } = rig.local.cluster.read({ topic, partition: 0, offset: 0 });
    const records: StoredRecord[] = Array.from({ length: end }, () => ({ topic, key: null, value: null, headers: [] }));
    for (const cursor = new RecordCursor(batches, 0); cursor.next();)
      records[cursor.offset] = { topic, key: cursor.key(), value: cursor.value(), headers: cursor.headers() };
    return records;
  });
}

/** The place of a transaction's marker. */
export const isGap = ({ key, value }: StoredRecord) => key === null && value === null;

/** Copies the records to a new cluster, in batches that Kafka would accept, and runs the job there to its end. */
export async function resume(records: StoredRecord[]): Promise<string[]> {
  const rig = emptyRig();
  const { cluster } = rig.local;
  for (const record of records) {
    const { topic, key, value, headers } = record;
    const config = { 'cleanup.policy': topic.includes('shuffle') ? 'delete' : 'compact', 'retention.ms': '-1' };
    cluster.createTopic({ name: topic, partitions: 1, config });
    const batch = new BatchWriter(1 << 20);
    batch.add(0, key, key?.length ?? 0, value, value?.length ?? 0, headers);
    cluster.append({ topic, partition: 0 }, isGap(record) ? [marker()] : batch.take());
  }
  send(rig, 0, 40);
  await rig.start();
  for (const isEnding of [false, true]) {
    if (isEnding) rig.run.endInput();
    for (let rounds = 0; await rig.round(); rounds++) if (rounds > 50) throw new Error('The job never settles.');
  }
  return rig
    .read(out)
    .map((row) => JSON.stringify(row))
    .sort();
}

function marker() {
  const batch = new BatchWriter(1000);
  batch.add(0, Uint8Array.of(0, 0, 0, Marker.commit), 4, new Uint8Array(6), 6);
  const [bytes] = batch.take();
  addAttribute(bytes, Attribute.control);
  return bytes;
}
