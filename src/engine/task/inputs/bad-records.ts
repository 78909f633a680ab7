import { UnavailableError, messageOf } from '../../../base/basics/errors';
import { jsonLine } from '../../../base/basics/json-line';
import type { RawHeader, RecordCursor } from '../../../base/log/record-cursor';
import type { SourceNode } from '../../plan/graph';
import { RecordError, StepFailure, sentence } from '../chain/step-failure';
import type { TaskScope } from '../task-scope';

const LONGEST_CAUSE = 4000;
const AFTER_OUTAGE = 'Start the job again once the outage is over.';
const HOW_TO_PASS = `To pass such records, set the source's onError to 'skip' or { deadLetter: 'topic' }.`;

/**
 * Applies a source's `onError` to a record that has failed: stops the job, skips the record or writes a dead letter.
 */
export class BadRecords {
  constructor(
    private readonly scope: TaskScope,
    private readonly source: SourceNode,
    private readonly partition: number,
    /** Whether this task counts and writes the failure. All tasks meet a broadcast's bad records, but only one may. */
    private readonly reports: (failure: StepFailure) => boolean,
  ) {}

  /** Returns if the job can go on with the next record, and otherwise throws a `RecordError`. */
  handle(failure: StepFailure, cursor: RecordCursor): void {
    const { onError, name } = this.source;
    if (!failure.skippable) throw this.stop(failure, cursor);
    // The record is not at fault, and skipping it would lose every record for as long as the outage lasts.
    if (failure.cause instanceof UnavailableError) throw this.stop(failure, cursor, AFTER_OUTAGE);
    if (onError === 'fail') throw this.stop(failure, cursor, HOW_TO_PASS);
    if (!this.reports(failure)) return;
    const { counters, host } = this.scope;
    if (onError === 'skip') counters.skipped++;
    else {
      this.writeDeadLetter(onError.deadLetter, failure, cursor);
      counters.deadLettered++;
    }
    const fate = onError === 'skip' ? 'skipped' : `sent to '${onError.deadLetter}'`;
    host.warnOnce(
      `bad record ${name}`,
      `${failure.step} failed at ${this.where(cursor)}: ${sentence(failure.cause)} The record was ${fate}. Further ones are only counted.`,
    );
  }

  private stop(failure: StepFailure, cursor: RecordCursor, more = ''): RecordError {
    const advice = `Nothing from that record on was committed. ${more}`.trimEnd();
    const place = { topic: this.source.topic.name, partition: this.partition, offset: cursor.offset };
    return new RecordError(failure, place, this.where(cursor), advice);
  }

  private where({ offset }: RecordCursor): string {
    const { feed, name, topic, origin } = this.source;
    const place = origin?.placeOf(this.partition, offset);
    if (place !== undefined) return place;
    return feed
      ? `offset ${offset} of source '${name}'`
      : `topic '${topic.name}' partition ${this.partition} offset ${offset}`;
  }

  private writeDeadLetter(topic: string, failure: StepFailure, cursor: RecordCursor): void {
    const { scope, source, partition } = this;
    const facts = {
      job: scope.job.name,
      topic: source.feed ? source.name : source.topic.name,
      partition,
      offset: cursor.offset,
      timestamp: cursor.timestamp,
      error: `${failure.step} failed: ${messageOf(failure.cause)}`.slice(0, LONGEST_CAUSE),
      ...(source.origin && { place: this.where(cursor) }),
    };
    const added = Object.entries(facts).map(([name, fact]): RawHeader => [
      `tidemark.${name}`,
      Buffer.from(String(fact)),
    ]);
    const element = source.feed?.read(cursor.buffer, cursor.valueStart);
    const key = cursor.key();
    const value = element && 'value' in element ? Buffer.from(jsonLine(element.value)) : cursor.value();
    try {
      scope.collector
        .writer(topic, partition % scope.job.limitsOf(topic).partitions)
        .add(scope.now, key, key?.length ?? 0, value, value?.length ?? 0, [...cursor.headers(), ...added]);
    } catch (error) {
      // A writer that refuses a record is unchanged, so the work before this one can be committed.
      const refusal = new StepFailure(`Writing a dead letter to topic '${topic}'`, error, true);
      throw this.stop(refusal, cursor, `The record's own fault: ${sentence(facts.error)}`);
    }
  }
}
