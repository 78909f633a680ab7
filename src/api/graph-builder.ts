import { TidemarkError } from '../base/basics/errors';
import { show } from '../base/basics/show';
import { checkName } from '../base/basics/user-function';
import type { Graph, GraphNode, Link, OperatorNode, Routing, SourceNode } from '../engine/plan/graph';
import { type Timeless, timelessAdvice } from '../base/time/timeless';
import type { Stream } from './stream';

/** What a stream object refers to: the graph node that produces its rows, and how they are routed to the next node. */
export interface Outlet extends Link {
  readonly builder: GraphBuilder;
}

/** The fields of a node that are computed from its inputs. */
type Derived = 'inputs' | 'timed' | 'lacksWatermarksAt' | 'timeless';
type NodeFields = GraphNode extends infer Node ? (Node extends GraphNode ? Omit<Node, Derived> : never) : never;

/** What a stream's method tells `addOperator` about a new operator. */
export interface OperatorFields extends Pick<OperatorNode, 'name' | 'type' | 'create' | 'keepsType'> {
  readonly parameters?: OperatorNode['parameters'];
  readonly forwardsRecords?: boolean;
  /** Whether the operator needs watermarks, and a timestamp on each record. */
  readonly needsEventTime?: boolean;
  /** Whether the operator needs a timestamp on each record, even if it needs no watermarks. */
  readonly needsTimestamps?: boolean;
  /** Whether the operator's rows get a time of their own, or none. By default they take that of its records. */
  readonly rowTime?: 'own' | 'none';
  /** Present if the operator replaces the stream's watermarks. `timed` says whether it generates any. */
  readonly assignsTime?: { readonly timed: boolean };
}

export const FORWARD: Routing = Object.freeze({ kind: 'forward' });

/** Collects one topology's nodes, and refuses what can be seen to be wrong as it is added. */
export class GraphBuilder implements Graph {
  readonly nodes: GraphNode[] = [];

  constructor(
    readonly name: string,
    readonly parallelism: number | undefined,
    /** Makes a `Stream`. It is passed in to avoid an import cycle between `Stream` and the builders that it returns. */
    private readonly newStream: <T>(outlet: Outlet) => Stream<T>,
  ) {}

  addSource<T>(source: SourceNode): Stream<T> {
    if (this.has('source', source.name)) {
      throw new TidemarkError(
        `Two sources are named '${source.name}', and positions are filed under that name. ` +
          `Use the first one's stream again, or give the second another name: { name: '${source.name}-2' }.`,
      );
    }
    return this.register(source);
  }

  add<T>(fields: NodeFields, inputs: readonly Outlet[]): Stream<T> {
    const derived = this.derive(inputs);
    // What a side output carries need not have the time of the operator's rows.
    const timeless = fields.kind === 'side-output' ? uncertain(derived.timeless) : derived.timeless;
    return this.register({ ...derived, timeless, ...fields });
  }

  addOperator<T>(fields: OperatorFields, inputs: readonly Outlet[]): Stream<T> {
    const { name, type, create, parameters = {}, forwardsRecords = false, assignsTime, rowTime } = fields;
    if (this.has('operator', checkName(name, `This ${type}`))) {
      throw new TidemarkError(
        `Two operators are named '${name}', and state is filed under that name. Give each a name of its own.`,
      );
    }
    const derived = this.derive(inputs);
    if (fields.needsEventTime && derived.lacksWatermarksAt !== undefined) {
      throw new TidemarkError(
        `Operator '${name}' (${type}) works in event time, but ${derived.lacksWatermarksAt} has no watermarks. Give it some, as in ` +
          `{ watermarks: Watermarks.boundedOutOfOrderness('5s').withTimestampAssigner((row) => row.timestamp) }.`,
      );
    }
    const needsEventTime = !!(fields.needsEventTime || fields.needsTimestamps);
    const refused = needsEventTime && inputs.find(({ from }) => from.timeless?.certain)?.from.timeless;
    if (refused)
      throw new TidemarkError(`Operator '${name}' (${type}) works in event time, but ${timelessAdvice(refused)}`);
    const passedOn = needsEventTime || rowTime === 'own' ? undefined : uncertain(derived.timeless);
    const time = assignsTime && {
      timed: assignsTime.timed,
      lacksWatermarksAt: assignsTime.timed ? undefined : `operator '${name}'`,
    };
    return this.register({
      ...derived,
      ...time,
      kind: 'operator',
      name,
      type,
      parameters,
      forwardsRecords,
      keepsType: fields.keepsType,
      assignsTime: !!time,
      needsEventTime,
      timeless: rowTime === 'none' ? { window: name, certain: true } : passedOn,
      create,
    });
  }

  private has(kind: 'source' | 'operator', name: string): boolean {
    return this.nodes.some((node) => node.kind === kind && node.name === name);
  }

  private derive(outlets: readonly Outlet[]): Pick<GraphNode, Derived> {
    const stranger = outlets.find(({ builder }) => builder !== this);
    if (stranger !== undefined) {
      throw new TidemarkError(
        `A stream of topology '${stranger.builder.name}' cannot be combined with one of another Topology, '${this.name}'. ` +
          `Read both from the same one.`,
      );
    }
    const clocks = outlets.filter(({ routing }) => routing.kind !== 'broadcast').map(({ from }) => from);
    const timeless = clocks.find((node) => node.timeless !== undefined)?.timeless;
    return {
      timeless: clocks.every((node) => node.timeless?.certain) ? timeless : uncertain(timeless),
      inputs: outlets.map(({ from, routing }) => Object.freeze({ from, routing })),
      timed: clocks.every(({ timed }) => timed),
      lacksWatermarksAt: clocks.find(({ lacksWatermarksAt }) => lacksWatermarksAt !== undefined)?.lacksWatermarksAt,
    };
  }

  private register<T>(node: GraphNode): Stream<T> {
    this.nodes.push(Object.freeze(node));
    return this.newStream({ builder: this, from: node, routing: FORWARD });
  }
}

/** Weakens "these rows have no event time" to "these rows may have none". */
function uncertain(timeless: Timeless | undefined): Timeless | undefined {
  return timeless && { ...timeless, certain: false };
}

const WANTED = {
  forward: 'a stream',
  key: 'a keyed stream (call keyBy on it)',
  broadcast: 'a broadcast stream',
  spread: '',
};

/** Returns the outlet of a stream that a user passed in. It checks the kind of stream, for programs with no types. */
export function outletOf(other: unknown, what: string, ...kinds: Routing['kind'][]): Outlet {
  const outlet = (other as { outlet?: Outlet } | undefined)?.outlet;
  if (outlet !== undefined && kinds.includes(outlet.routing.kind)) return outlet;
  const got = outlet === undefined ? show(other) : WANTED[outlet.routing.kind].replace(/ \(.*/, '');
  throw new TidemarkError(`${what} takes ${kinds.map((kind) => WANTED[kind]).join(' or ')}, but it got ${got}.`);
}
