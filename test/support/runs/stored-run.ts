// Also used by scripts/write-format-fixtures.ts, so it needs nothing of jest's.
import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { StateBackend, Topology } from '../../../src';
import { LocalCluster } from '../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../src/runtime/local/lockstep-run';
import { Attribute, Marker } from '../../../src/base/log/batch-format';
import { addAttribute } from '../../../src/base/log/batch-stamp';
import { BatchWriter } from '../../../src/base/log/batch-writer';
import type { TopicSpec } from '../../../src/base/log/log';
import { type RawHeader, RecordCursor } from '../../../src/base/log/record-cursor';
import type { OpenBackend } from '../../../src/engine/state/changelog/backend';
import { ManualClock } from '../../../src/testing/manual-clock';
import { recordingLogger } from '../logger';

export interface StoredRecord {
  offset: number;
  timestamp: number;
  key: Buffer | null;
  value: Buffer | null;
  headers: RawHeader[];
}

export interface StoredTopic extends TopicSpec {
  /** For each partition. An offset with no record had a transaction's marker, or was compacted. */
  logs: { end: number; records: StoredRecord[] }[];
}

/** Gzipped JSON, with bytes in base64. */
export function writeDump(path: string, content: unknown): void {
  const withBytes = (_, value) =>
    value?.type === 'Buffer' ? { base64: Buffer.from(value).toString('base64') } : value;
  writeFileSync(path, gzipSync(JSON.stringify(content, withBytes), { level: 9 }));
}

export function readDump(path: string) {
  const withBytes = (_, value) => (value?.base64 === undefined ? value : Buffer.from(value.base64, 'base64'));
  return JSON.parse(gunzipSync(readFileSync(path)).toString(), withBytes);
}

/** A job on the in-memory log, whose topics can be dumped and loaded with their offsets. */
export class StoredRun {
  readonly clock = new ManualClock(0);
  readonly logger = recordingLogger();
  readonly local: LocalCluster;
  run: LockstepRun;
  private backend: OpenBackend;

  constructor(
    readonly app: Topology,
    topics: StoredTopic[] = [],
  ) {
    // Small records, so that a modest entry is stored in pieces.
    this.local = new LocalCluster(app.graph, this.clock, 1, { 'max.message.bytes': '20000' });
    for (const topic of topics) this.load(topic);
  }

  async start(state?: StateBackend): Promise<this> {
    const { app, clock, logger } = this;
    const backend = (this.backend = await state?.open({ job: app.graph.name, logger, clock }));
    const settings = { clock, logger, print() {}, timerDelay: 0, backend };
    this.run = await LockstepRun.start(this.local.cluster.connect(), app.graph, settings);
    return this;
  }

  async stop(): Promise<void> {
    await this.run?.close();
    await this.backend?.close();
  }

  topics(): StoredTopic[] {
    return [...this.local.cluster['broker'].topics.values()].map(({ description }) => ({
      ...description,
      logs: Array.from({ length: description.partitions }, (_, partition) => this.logOf(description.name, partition)),
    }));
  }

  private logOf(topic: string, partition: number): StoredTopic['logs'][number] {
    const records: StoredRecord[] = [];
    for (let from = 0; ;) {
      const { batches, nextOffset, end } = this.local.cluster.read({ topic, partition, offset: from });
      for (const cursor = new RecordCursor(batches, from); cursor.next();) {
        const { offset, timestamp } = cursor;
        records.push({ offset, timestamp, key: cursor.key(), value: cursor.value(), headers: cursor.headers() });
      }
      if ((from = nextOffset) >= end) return { end, records };
    }
  }

  private load({ logs, ...spec }: StoredTopic): void {
    const { cluster } = this.local;
    cluster.createTopic(spec);
    for (const [partition, { end, records }] of logs.entries()) {
      const byOffset = new Map(records.map((record) => [record.offset, record]));
      const batches = Array.from({ length: end }, (_, offset) => batchOf(byOffset.get(offset)));
      cluster.append({ topic: spec.name, partition }, batches);
    }
  }
}

const MARKER = { timestamp: 0, key: Buffer.of(0, 0, 0, Marker.commit), value: Buffer.alloc(6), headers: [] };

function batchOf(record: StoredRecord | undefined): Buffer {
  const { timestamp, key, value, headers } = record ?? MARKER;
  const writer = new BatchWriter(1 << 20);
  writer.add(timestamp, key, key?.length ?? 0, value, value?.length ?? 0, headers);
  const [batch] = writer.take();
  if (record === undefined) addAttribute(batch, Attribute.control);
  return batch;
}
