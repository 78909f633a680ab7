import { setMaxListeners } from 'node:events';
import { parseStartFrom } from '../../api/sources/source-options';
import { systemClock } from '../../base/basics/clock';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { type Duration, nonNegativeMillis } from '../../base/basics/duration';
import { type RawRecord, envelopeLine } from '../../connectors/files/envelope';
import { toMillis } from '../../connectors/files/convert/record-fields';
import { SerdeShape } from '../../connectors/files/convert/serde-shape';
import { counted } from '../../runtime/inspect/finding';
import type { Log } from '../../base/log/log';
import type { SourceNode } from '../../engine/plan/graph';
import { bytes } from '../../base/serde/basic-serdes';
import type { Serde } from '../../base/serde/serde';
import { sentence } from '../../engine/task/chain/step-failure';
import { readTopic } from '../../runtime/worker/read-topic';
import type { JobTopic } from './job-topic';
import { LineOutput, type Terminal } from './terminal';

export interface ConsumeFlags {
  readonly follow?: boolean;
  readonly startFrom?: string;
  readonly limit?: number;
  readonly envelope?: boolean;
  readonly raw?: boolean;
}

/** Prints a topic's committed records. */
export async function consumeTopic(log: Log, topic: JobTopic, flags: ConsumeFlags, terminal: Terminal): Promise<void> {
  const { follow = false, limit = Infinity } = flags;
  const output = new LineOutput(terminal.stdout);
  const over = new AbortController();
  const signal = AbortSignal.any([terminal.signal, output.closed, over.signal]);
  setMaxListeners(0, signal);
  const isRaw = flags.raw === true || topic.holdsDeadLetters;
  const lineOf = lineMaker(topic, isRaw, flags.envelope === true);
  // The bytes come undecoded, but the serdes still get to fetch their schemas.
  const undecoded = (serde: Serde<unknown>): Serde<unknown> => ({
    ...bytes(),
    prepare: isRaw ? undefined : serde.prepare?.bind(serde),
  });
  const read = { name: topic.name, key: undecoded(topic.key), value: undecoded(topic.value) };
  const settings = {
    startFrom: startOf(flags.startFrom),
    untilEnd: !follow,
    logger: terminal.logger,
    clock: systemClock,
  };
  let count = 0;
  try {
    for await (const record of readTopic(log, read, settings, signal)) {
      // Lines go out in one write when the fetch has been read, or sooner if they are many.
      if (!output.hasPending) setImmediate(() => void output.flush());
      output.add(lineOf(record as RawRecord));
      if (++count >= limit) break;
      if (output.isCongested) await output.flush();
    }
  } finally {
    over.abort();
    await output.end();
  }
  if (!output.closed.aborted) terminal.stderr.write(`Read ${counted(count, 'record')} from '${topic.name}'.\n`);
}

function lineMaker(topic: JobTopic, isRaw: boolean, isWhole: boolean): (record: RawRecord) => string {
  if (isRaw) return (record) => envelopeLine(record, undefined);
  const shapes = { key: new SerdeShape(topic, 'key'), value: new SerdeShape(topic, 'value') };
  return (record) => {
    try {
      if (isWhole) return envelopeLine(record, shapes);
      return record.value === null ? 'null' : shapes.value.toJsonText(record.value);
    } catch (cause) {
      throw new TidemarkError(
        `Decoding failed at topic '${topic.name}' partition ${record.partition} offset ${record.offset}: ` +
          `${sentence(cause)} Pass --raw to see the bytes of every record.`,
        { cause },
      );
    }
  };
}

function startOf(from = 'earliest'): SourceNode['startFrom'] {
  if (from === 'earliest' || from === 'latest') return parseStartFrom(from);
  try {
    if (!/^-?[\d.]+[a-z]+$/.test(from)) return toMillis(from, {});
    return systemClock.now() - nonNegativeMillis(from.replace(/^-/, '') as Duration, '--start-from');
  } catch (cause) {
    const forms = 'earliest, latest, a time such as 2026-01-31T12:00:00Z, or an age such as 10m';
    throw new TidemarkError(`--start-from must be ${forms}, but it is ${show(from)}.`, { cause });
  }
}
