import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkName, checkOptions } from '../../base/basics/user-function';
import type { EmbeddedFeed } from '../../engine/plan/embedded-feed';
import type { SourceNode, TopicSettings } from '../../engine/plan/graph';
import { type Timestamp, toTimestamp } from '../../base/time/timestamp';
import { type WatermarkStrategy, Watermarks, settingsOf } from '../../base/time/watermarks';
import { checkTopicName } from './topic';

/** Where reading begins: at either end, or at the first record stamped at or after a time. */
export type StartFrom = 'earliest' | 'latest' | Timestamp | (string & {});

/** The options that every source has, also one that reads no topic. */
export interface EmbeddedSourceOptions<T> {
  /** How the source's records get their timestamps and watermarks. Event-time operators need this. */
  readonly watermarks?: WatermarkStrategy<T>;
  /**
   * What to do with a record that cannot be decoded or stamped, or that makes a function throw before the first
   * state or shuffle. By default the job stops there.
   */
  readonly onError?: 'fail' | 'skip' | { readonly deadLetter: string };
  /** The name that the source's positions are stored under. By default it is the topic's name. */
  readonly name?: string;
}

/** The options of `source` and `records`. */
export interface SourceOptions<T> extends EmbeddedSourceOptions<T> {
  /** Where the job's first run starts to read. Later runs go on from where it was. `'earliest'` by default. */
  readonly startFrom?: StartFrom;
}

const ISO_TIME = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:?\d\d))?$/;

function isIsoTime(text: string): boolean {
  if (!ISO_TIME.test(text) || Number.isNaN(Date.parse(text))) return false;
  // Date.parse takes 30 February for a day in March.
  const day = text.slice(0, 10);
  return new Date(day).toISOString().startsWith(day);
}

export function parseStartFrom(startFrom: StartFrom = 'earliest'): SourceNode['startFrom'] {
  if (startFrom === 'earliest' || startFrom === 'latest') return startFrom as 'earliest' | 'latest';
  if (typeof startFrom !== 'string') return toTimestamp(startFrom, 'startFrom');
  if (isIsoTime(startFrom)) return Date.parse(startFrom);
  throw new TidemarkError(
    `startFrom is 'earliest', 'latest', epoch milliseconds, a Date or a time such as '2026-01-31T12:00:00Z', but it is ${show(startFrom)}.`,
  );
}

function parseOnError(onError: SourceOptions<never>['onError'] = 'fail', topic: string): SourceNode['onError'] {
  if (onError === 'fail' || onError === 'skip') return onError;
  if (typeof onError?.deadLetter !== 'string') {
    throw new TidemarkError(`onError is 'fail', 'skip' or { deadLetter: 'topic-name' }, but it is ${show(onError)}.`);
  }
  if (onError.deadLetter === topic) {
    throw new TidemarkError(
      `Dead letters of topic '${topic}' would be read from it and fail again. Name another topic.`,
    );
  }
  return { deadLetter: checkTopicName(onError.deadLetter, "The dead letter topic's name") };
}

/** Checks a source's options, and makes its node of the graph. `feed` is given for a source that reads no topic. */
export function sourceNode(
  topic: TopicSettings,
  emits: SourceNode['emits'],
  options: SourceOptions<never> = {},
  feed?: EmbeddedFeed,
): SourceNode {
  checkOptions(options, 'A source', ['watermarks', 'onError', 'name', ...(feed ? [] : ['startFrom'])]);
  const name = checkName(options.name ?? topic.name, 'A source');
  const watermarks = settingsOf(options.watermarks ?? Watermarks.none(), 'The watermarks option');
  const emitsOwn = feed !== undefined && 'run' in feed.origin && feed.origin.emitsWatermarks;
  const timed = watermarks.generator.kind !== 'none' || emitsOwn;
  // An embedded source ends, and so closes every window, which is a fair use of Watermarks.none().
  const endsTime = feed !== undefined && options.watermarks !== undefined;
  return {
    kind: 'source',
    name,
    topic,
    emits,
    watermarks,
    startFrom: parseStartFrom(options.startFrom),
    onError: parseOnError(options.onError, topic.name),
    feed,
    inputs: [],
    timed,
    lacksWatermarksAt: timed || endsTime ? undefined : `source '${name}'`,
  };
}
