import type { Operator, OperatorContext } from '../operators/operator';
import type { Serde } from '../../base/serde/serde';
import type { Timeless } from '../../base/time/timeless';
import type { WatermarkSettings } from '../../base/time/watermarks';
import type { EmbeddedFeed } from './embedded-feed';

export interface TopicSettings {
  readonly name: string;
  readonly key: Serde<unknown>;
  readonly value: Serde<unknown>;
  readonly partitions?: number;
}

/** Picks a shuffle partition for each record of one task. */
export type Partitioner = (value: unknown) => number;

/** What a partitioner is made for: the sending task, its stage's number of tasks, and the shuffle's partition count. */
export interface PartitionerPlace {
  readonly task: number;
  readonly tasks: number;
  readonly partitions: number;
}

/** How records get from one node to the next. With `single`, they all go to one task. */
export type Routing =
  | { readonly kind: 'forward' }
  | { readonly kind: 'broadcast' }
  | {
      readonly kind: 'key';
      readonly selector: (value: never) => unknown;
      readonly alreadyPartitioned: boolean;
      readonly single?: true;
      /** Rows always go through Kafka, so that the receiver sees only those that have been committed. */
      readonly committedOnly?: true;
    }
  | { readonly kind: 'spread'; readonly partitioner: (place: PartitionerPlace) => Partitioner; readonly single?: true };

/** One input of a node. */
export interface Link {
  readonly from: GraphNode;
  readonly routing: Routing;
}

interface NodeBase {
  readonly inputs: readonly Link[];
  /** Whether its output has watermarks. */
  readonly timed: boolean;
  /** Names the source or operator, here or upstream, whose lack of watermarks keeps event time from advancing. */
  readonly lacksWatermarksAt: string | undefined;
  /** Why the node's rows may have no event time, if they may. */
  readonly timeless?: Timeless;
}

export interface SourceNode extends NodeBase {
  readonly kind: 'source';
  readonly name: string;
  readonly topic: TopicSettings;
  readonly emits: 'values' | 'records';
  readonly watermarks: WatermarkSettings;
  readonly startFrom: 'earliest' | 'latest' | number;
  readonly onError: 'fail' | 'skip' | { readonly deadLetter: string };
  /** Holds the records of an embedded source. They come from within the process, through a topic of the local run. */
  readonly feed?: EmbeddedFeed;
  /** Tells where each record came from, if files stand in for the source's topic. */
  readonly origin?: RecordOrigin;
}

/** What is known of the records that a local run has put into a topic and not yet processed. */
export interface RecordOrigin {
  /** Where the record came from, such as a file and a line. */
  placeOf(partition: number, offset: number): string | undefined;
  /** Why the record could not be made, in which case its bytes are only for a dead letter. */
  faultAt(partition: number, offset: number): Error | undefined;
}

export interface StepNode extends NodeBase {
  readonly kind: 'map' | 'flatMap' | 'filter';
  readonly fn: (value: never) => unknown;
}

export interface UnionNode extends NodeBase {
  readonly kind: 'union';
  /** The serde given to `withSerde`, which is built as a union of one stream. */
  readonly serde?: StreamSerde;
}

export interface StreamSerde {
  /** Stored beside each record's bytes, to find the serde again. */
  readonly name: string;
  readonly serde: Serde<unknown>;
}

export interface SideOutputNode extends NodeBase {
  readonly kind: 'side-output';
  readonly tag: string;
}

export interface OperatorNode extends NodeBase {
  readonly kind: 'operator';
  readonly name: string;
  /** The kind of operator. Its stored state depends on this and on `parameters`, so a change to either is refused. */
  readonly type: string;
  readonly parameters: Readonly<Record<string, string | number | boolean>>;
  /** Whether it only passes each record on, at once and unchanged. Any other operator's rows are copied. */
  readonly forwardsRecords: boolean;
  /** Whether its rows have the type of its records, so that the stream's serde still fits them. */
  readonly keepsType?: boolean;
  /** Whether it is a timestamp assigner, which replaces its input's timestamps and watermarks. */
  readonly assignsTime: boolean;
  /** Whether it refuses a record that has no event time. */
  readonly needsEventTime: boolean;
  create(context: OperatorContext): Operator;
}

export interface SinkNode extends NodeBase {
  readonly kind: 'sink';
  readonly topic: TopicSettings;
  readonly select: { readonly [Part in 'key' | 'value' | 'headers' | 'partition']?: (row: never) => unknown };
}

export interface ForEachNode extends NodeBase {
  readonly kind: 'for-each';
  readonly fn: (value: never) => unknown;
}

export interface PrintNode extends NodeBase {
  readonly kind: 'print';
  readonly label: string | undefined;
}

export type GraphNode =
  SourceNode | StepNode | UnionNode | SideOutputNode | OperatorNode | SinkNode | ForEachNode | PrintNode;

/** A job as its builders left it. A node comes after all its inputs. */
export interface Graph {
  readonly name: string;
  readonly parallelism: number | undefined;
  readonly nodes: readonly GraphNode[];
}

export function isStateless(node: GraphNode): boolean {
  return node.kind === 'map' || node.kind === 'flatMap' || node.kind === 'filter' || node.kind === 'union';
}

/** `node` and all that feeds it through the links that `follow` accepts. */
export function ancestry(
  node: GraphNode,
  follow: (link: Link) => boolean = () => true,
  found = new Set<GraphNode>(),
): Set<GraphNode> {
  if (found.has(node)) return found;
  found.add(node);
  for (const link of node.inputs) if (follow(link)) ancestry(link.from, follow, found);
  return found;
}

/** The name of the nearest source or operator at or before `node`. */
export function nearestName(node: GraphNode): string {
  return node.kind === 'source' || node.kind === 'operator' ? node.name : nearestName(node.inputs[0].from);
}

/**
 * The id under which the records of a source, an operator or an end of a stream are counted. It is the same on every
 * worker, and the sinks of one topic share an id.
 */
export function flowId(graph: Graph, node: GraphNode): string {
  if (node.kind === 'source' || node.kind === 'operator') return `${node.kind}:${node.name}`;
  if (node.kind === 'sink') return `sink:${node.topic.name}`;
  return `${node.kind}:${graph.nodes.filter(({ kind }) => kind === node.kind).indexOf(node)}`;
}
