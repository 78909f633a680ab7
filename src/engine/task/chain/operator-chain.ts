import { jsonLine } from '../../../base/basics/json-line';
import { type Operator, type Receiver, type TaskEnvironment, UNSTARTED } from '../../operators/operator';
import { type GraphNode, type OperatorNode, nearestName } from '../../plan/graph';
import { type Broadcast, type Edge, type Plan, type Shuffle } from '../../plan/plan';
import { refusePromiseIn } from '../../../base/serde/values/walk-value';
import { OperatorStore } from '../../state/operator-store';
import type { WatermarkSource, WatermarkInput } from '../../../base/time/watermark-source';
import type { InputCheckpoint, RestoredState } from '../commits/checkpoint';
import { branchesBeforeBoundary, comesStraightFromSources, mayShareRows, onlyEncodes } from './edge-facts';
import { RescaledInputPort, inheritedTimes } from '../time/inherited-times';
import { type InputSpec, inputSpecs } from '../inputs/input-specs';
import { OperatorPort, keyReader, refusingTimeless } from './operator-port';
import { keyPlacement } from './key-placement';
import { PlacementCheck } from './placement-check';
import { ShuffleInput } from '../shuffles/shuffle-input';
import { ShuffleWriter } from '../shuffles/shuffle-writer';
import { SinkWriter } from './sink-writer';
import { SourceInput } from '../inputs/source-input';
import { BroadcastStamp, CopyStep, EffectStep, NOWHERE, fanOut, stepFor } from './steps';
import { recordCodecFor } from '../encoding/stream-encodings';
import type { TaskInput } from '../inputs/task-input';
import type { TaskScope } from '../task-scope';
import type { TimeNode } from '../time/watermark-valve';

/** The feeder of an input that has no partition in this task: nothing will ever come from it. */
const ABSENT: WatermarkInput = { outputWatermark: Infinity };

/** Builds one task's inputs, steps and operators from its stage's plan, and wires them together. */
export class OperatorChain {
  readonly inputs: TaskInput[];
  readonly operators: Operator[];
  readonly shuffleWriters: ShuffleWriter[];
  /** Each after those that feed it. */
  readonly timeNodes: TimeNode[];
  readonly origins: WatermarkSource[];
  /** The inputs whose event time is made by an assigner that has no other input. */
  readonly assigners = new Map<TaskInput, WatermarkInput>();
  private readonly plan: Plan;
  private readonly operatorOf = new Map<GraphNode, Operator>();
  private readonly writerOf = new Map<Edge, ShuffleWriter>();
  private readonly receiverOf = new Map<GraphNode, Receiver>();
  /** They can only be connected once every operator exists. */
  private readonly outlets: (() => void)[] = [];

  constructor(
    private readonly scope: TaskScope,
    private readonly environment: TaskEnvironment,
    private readonly restored: RestoredState,
    startOffsets: ReadonlyMap<string, number>,
  ) {
    const { job, stage, partition } = scope;
    const { plan } = job;
    this.plan = plan;
    this.inputs = inputSpecs(job, stage, partition).map((spec) =>
      this.newInput(
        spec,
        restored.checkpoint?.inputs.get(spec.id) ?? { position: startOffsets.get(spec.id)!, watermark: -Infinity },
      ),
    );
    this.shuffleWriters = stage.outgoing.map((shuffle) => this.newShuffleWriter(shuffle));
    this.operators = stage.operators.map((node) => this.newOperator(node));
    for (const connect of this.outlets) connect();
    for (const input of this.inputs) input.receiver = this.receiverFor(input.spec);

    const operatorNodes = stage.operators.map((node) => ({
      name: `Operator '${node.name}'`,
      target: this.operatorOf.get(node)!,
      feeders: this.feedersOf(node),
      origin: this.operatorOf.get(node)!.origin,
      replacesTime: node.assignsTime,
    }));
    const writerNodes = this.shuffleWriters.map((target) => ({
      name: target.shuffle.topic,
      target,
      feeders: this.feedersAt(target.shuffle.edge.from),
      replacesTime: false,
    }));
    const nodes = (this.timeNodes = [...operatorNodes, ...writerNodes]);
    const isReplaced = (input: TaskInput): boolean => {
      const fed = nodes.filter(({ feeders }) => feeders.includes(input));
      return fed.length > 0 && fed.every(({ replacesTime }) => replacesTime);
    };
    this.origins = [
      ...this.inputs.filter((input) => input.timed && !isReplaced(input)),
      ...stage.operators.flatMap((node) => (node.timed && this.operatorOf.get(node)!.origin) || []),
    ];
    for (const { feeders, origin } of operatorNodes) {
      const input = this.inputs.find((each) => feeders.every((feeder) => feeder === each));
      if (input && origin && this.origins.includes(origin) && isReplaced(input)) this.assigners.set(input, origin);
    }
  }

  private newInput(spec: InputSpec, restored: InputCheckpoint): TaskInput {
    const { scope, plan } = this;
    if (spec.shuffle !== undefined) return new ShuffleInput(scope, spec, spec.shuffle, restored);
    const { source, broadcast } = spec;
    const reader = plan.stages.flatMap(({ broadcasts }) => broadcasts).find(({ sources }) => sources.includes(source));
    const isReadPlainly = plan.stages.some(({ sources }) => sources.includes(source));
    const ownsSteps = broadcast === undefined || (scope.partition === 0 && broadcast === reader);
    const ownsRecords = broadcast === undefined || (ownsSteps && !isReadPlainly);
    const input = new SourceInput(scope, spec, source, restored, { ownsRecords, ownsSteps });
    input.branches = branchesBeforeBoundary(source, (node) => this.edgesOutOf(node, broadcast));
    return input;
  }

  private newShuffleWriter(shuffle: Shuffle): ShuffleWriter {
    const writer = new ShuffleWriter(
      this.scope,
      shuffle,
      recordCodecFor(this.scope, shuffle.edge, false),
      this.restored.checkpoint?.sequences.get(shuffle.topic),
    );
    this.writerOf.set(shuffle.edge, writer);
    return writer;
  }

  private newOperator(node: OperatorNode): Operator {
    const { scope, plan, restored } = this;
    const id = scope.job.operatorId(scope.stage, node);
    const checkpoint = restored.checkpoint?.operators.get(id) ?? UNSTARTED;
    const stored = { tables: restored.tables.get(id), cold: restored.cold, ttls: checkpoint.ttls };
    const store = new OperatorStore(id, node.name, this.environment, stored);
    restored.tables.delete(id);
    const sides = new Map<string, Receiver>();
    const context = {
      name: node.name,
      task: this.environment,
      store,
      inputs: plan.edgesTo.get(node)!.map((edge) => ({
        keyOf: keyReader(edge.routing),
        records: recordCodecFor(scope, edge, edge.shuffleTopic !== undefined),
      })),
      hasEventTime: node.timed,
      out: NOWHERE,
      isRead: false,
      sideOutput: (tag: string) => sides.get(tag) ?? NOWHERE,
      readsSideOutput: (tag: string) => sides.has(tag),
      restored: checkpoint,
    };
    this.outlets.push(() => {
      const outlet = (edges: readonly Edge[]): Receiver => {
        const receiver = this.alongAll(edges);
        return node.forwardsRecords || edges.every(onlyEncodes) ? receiver : new CopyStep(receiver, store.live);
      };
      const edges = this.edgesOutOf(node);
      const sideNodes = edges.flatMap(({ to }) => (to.kind === 'side-output' ? [to] : []));
      context.out = outlet(edges.filter(({ to }) => to.kind !== 'side-output'));
      context.isRead = context.out !== NOWHERE;
      for (const { tag } of sideNodes) {
        sides.set(tag, outlet(sideNodes.filter((side) => side.tag === tag).flatMap((side) => this.edgesOutOf(side))));
      }
    });
    const operator = node.create(context);
    this.operatorOf.set(node, operator);
    return operator;
  }

  /** Within a broadcast only its own edges count, and elsewhere only those that this stage runs. */
  private edgesOutOf(node: GraphNode, broadcast?: Broadcast): Edge[] {
    return this.plan.edgesFrom.get(node)!.filter((edge) => {
      if (broadcast !== undefined) return edge === broadcast.edge || broadcast.nodes.has(edge.to);
      return (
        edge.routing.kind !== 'broadcast' &&
        (edge.shuffleTopic !== undefined || this.scope.stage.nodes.includes(edge.to))
      );
    });
  }

  private receiverFor({ source, shuffle, broadcast }: InputSpec): Receiver {
    return shuffle === undefined ? this.after(source, broadcast) : this.into(shuffle.edge);
  }

  private after(node: GraphNode, broadcast?: Broadcast): Receiver {
    return this.alongAll(this.edgesOutOf(node, broadcast), broadcast);
  }

  /** The edges all leave one node. */
  private alongAll(edges: readonly Edge[], broadcast?: Broadcast): Receiver {
    const { scope } = this;
    const receivers = edges.map((edge) => this.along(edge, broadcast));
    const name = `A branch after '${edges.length > 0 ? nearestName(edges[0].from) : ''}'`;
    return fanOut(receivers, name, () => recordCodecFor(scope, edges[0], false), scope);
  }

  private along(edge: Edge, broadcast?: Broadcast): Receiver {
    if (edge === broadcast?.edge) return new BroadcastStamp(this.feedersOf(edge.to), this.scope, this.into(edge));
    if (broadcast !== undefined) return this.newReceiver(edge.to, broadcast);
    return this.writerOf.get(edge) ?? this.into(edge);
  }

  private into(edge: Edge): Receiver {
    const { to } = edge;
    if (to.kind === 'operator') {
      const operator = this.operatorOf.get(to)!;
      const port = [
        this.scope.delivery,
        operator,
        edge.input,
        this.scope.meter(to),
        this.placementCheck(edge),
      ] as const;
      const inherits = edge.routing.kind === 'key' && inheritedTimes(operator);
      return refusingTimeless(
        edge.from,
        to,
        inherits ? new RescaledInputPort(...port, this.plan.graph) : new OperatorPort(...port),
      );
    }
    let receiver = this.receiverOf.get(to);
    if (receiver === undefined) this.receiverOf.set(to, (receiver = this.newReceiver(to)));
    return receiver;
  }

  private newReceiver(node: GraphNode, broadcast?: Broadcast): Receiver {
    const { scope } = this;
    const name = `The ${node.kind === 'for-each' ? 'forEach' : node.kind} after '${nearestName(node)}'`;
    const ending = (effect: (value: never) => unknown): Receiver =>
      new EffectStep(scope, name, scope.meter(node), effect);
    switch (node.kind) {
      case 'map':
      case 'flatMap':
      case 'filter':
        return stepFor(
          node,
          name,
          this.after(node, broadcast),
          this.edgesOutOf(node, broadcast).every(onlyEncodes) ? undefined : scope.delivery,
        );
      case 'sink':
        return new SinkWriter(scope, node);
      case 'for-each':
        // Its function may keep the row, which a later branch could then change.
        return mayShareRows(this.plan, node) ? new CopyStep(ending(node.fn)) : ending(node.fn);
      case 'print':
        return ending((row) => {
          refusePromiseIn(row);
          scope.host.print(node.label === undefined ? jsonLine(row) : `${node.label}> ${jsonLine(row)}`);
        });
      default:
        return this.after(node, broadcast);
    }
  }

  private placementCheck(edge: Edge): PlacementCheck | undefined {
    if (edge.routing.kind !== 'key' || edge.shuffleTopic !== undefined) return undefined;
    const { job, stage, partition, current } = this.scope;
    const { reference, partitions } = keyPlacement(job, stage, edge.to);
    return new PlacementCheck(
      partition,
      partitions,
      reference,
      comesStraightFromSources(this.plan, edge) ? current : undefined,
    );
  }

  private feedersOf(node: GraphNode): WatermarkInput[] {
    return this.plan.edgesTo.get(node)!.flatMap((edge) => {
      if (edge.routing.kind === 'broadcast') return [];
      return edge.shuffleTopic === undefined
        ? this.feedersAt(edge.from)
        : [this.inputWith((spec) => spec.shuffle?.edge === edge)];
    });
  }

  private feedersAt(node: GraphNode): WatermarkInput[] {
    if (node.kind === 'source')
      return [this.inputWith(({ source, broadcast }) => source === node && broadcast === undefined)];
    return node.kind === 'operator' ? [this.operatorOf.get(node)!] : this.feedersOf(node);
  }

  private inputWith(matches: (spec: InputSpec) => boolean): WatermarkInput {
    return this.inputs.find(({ spec }) => matches(spec)) ?? ABSENT;
  }
}
