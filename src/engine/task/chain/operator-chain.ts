import { jsonLine } from '../../../base/basics/json-line';
import { type Operator, type Receiver, type TaskEnvironment, UNSTARTED } from '../../operators/operator';
import { type GraphNode, type OperatorNode, nearestName } from '../../plan/graph';
import { type Broadcast, type Edge, type Plan, type Shuffle } from '../../plan/plan';
import { refusePromiseIn } from '../../../base/serde/values/walk-value';
import { OperatorStore } from '../../state/operator-store';
import type { WatermarkSource, WatermarkInput } from '../../../base/time/watermark-source';
import type { InputCheckpoint, RestoredState } from '../commits/checkpoint';
import { branchesBeforeEffect, comesStraightFromSources, mayShareRows, onlyEncodes } from './edge-facts';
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

/**
 * Stands in for an input that has no partition in this task. It gives no records, so it never holds a watermark back.
 */
const ABSENT: WatermarkInput = { outputWatermark: Infinity };

/** Builds one task's inputs, steps and operators from its stage's plan, and wires them together. */
export class OperatorChain {
  readonly inputs: TaskInput[];
  readonly operators: Operator[];
  readonly shuffleWriters: ShuffleWriter[];
  /** The operators and shuffle writers, in topological order, as the watermark valve sees them. */
  readonly timeNodes: TimeNode[];
  /**
   * Where the task's watermarks come from: its timestamp assigners, and its inputs with event time, except those whose
   * watermarks only reach assigners.
   */
  readonly watermarkSources: WatermarkSource[];
  /** Maps an input to the timestamp assigner that makes its event time, if that assigner has no other input. */
  readonly assigners = new Map<TaskInput, WatermarkInput>();
  private readonly plan: Plan;
  private readonly operatorOf = new Map<GraphNode, Operator>();
  private readonly writerOf = new Map<Edge, ShuffleWriter>();
  private readonly receiverOf = new Map<GraphNode, Receiver>();
  /** Functions that connect each operator to its receivers. They run once every operator exists. */
  private readonly outputConnectors: (() => void)[] = [];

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
    for (const connect of this.outputConnectors) connect();
    for (const input of this.inputs) input.receiver = this.receiverFor(input.spec);

    const operatorNodes = stage.operators.map((node) => ({
      name: `Operator '${node.name}'`,
      target: this.operatorOf.get(node)!,
      inputs: this.watermarkInputsOf(node),
      ownSource: this.operatorOf.get(node)!.origin,
      replacesTime: node.assignsTime,
    }));
    const writerNodes = this.shuffleWriters.map((target) => ({
      name: target.shuffle.topic,
      target,
      inputs: this.watermarkInputsAt(target.shuffle.edge.from),
      replacesTime: false,
    }));
    const nodes = (this.timeNodes = [...operatorNodes, ...writerNodes]);
    const isReplaced = (input: TaskInput): boolean => {
      const fed = nodes.filter(({ inputs }) => inputs.includes(input));
      return fed.length > 0 && fed.every(({ replacesTime }) => replacesTime);
    };
    this.watermarkSources = [
      ...this.inputs.filter((input) => input.timed && !isReplaced(input)),
      ...stage.operators.flatMap((node) => (node.timed && this.operatorOf.get(node)!.origin) || []),
    ];
    for (const { inputs, ownSource } of operatorNodes) {
      const input = this.inputs.find((each) => inputs.every((other) => other === each));
      if (input && ownSource && this.watermarkSources.includes(ownSource) && isReplaced(input))
        this.assigners.set(input, ownSource);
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
    input.branches = branchesBeforeEffect(source, (node) => this.edgesOutOf(node, broadcast));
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
    this.outputConnectors.push(() => {
      const outlet = (edges: readonly Edge[]): Receiver => {
        const receiver = this.receiverAlongAll(edges);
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

  /** The edges that leave `node`: those of `broadcast` if one is given, and otherwise those that this stage runs. */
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
    return shuffle === undefined ? this.receiverAfter(source, broadcast) : this.receiverInto(shuffle.edge);
  }

  /** The receiver for the rows that `node` emits. */
  private receiverAfter(node: GraphNode, broadcast?: Broadcast): Receiver {
    return this.receiverAlongAll(this.edgesOutOf(node, broadcast), broadcast);
  }

  /** A receiver that sends each row along all of `edges`, which must leave the same node. */
  private receiverAlongAll(edges: readonly Edge[], broadcast?: Broadcast): Receiver {
    const { scope } = this;
    const receivers = edges.map((edge) => this.receiverAlong(edge, broadcast));
    const name = `A branch after '${edges.length > 0 ? nearestName(edges[0].from) : ''}'`;
    return fanOut(receivers, name, () => recordCodecFor(scope, edges[0], false), scope);
  }

  /** The receiver at the start of `edge`, which is the shuffle writer if the edge leaves the stage. */
  private receiverAlong(edge: Edge, broadcast?: Broadcast): Receiver {
    if (edge === broadcast?.edge)
      return new BroadcastStamp(this.watermarkInputsOf(edge.to), this.scope, this.receiverInto(edge));
    if (broadcast !== undefined) return this.newReceiver(edge.to, broadcast);
    return this.writerOf.get(edge) ?? this.receiverInto(edge);
  }

  /** The receiver at the end of `edge`: an operator's input, a stateless step or a sink. */
  private receiverInto(edge: Edge): Receiver {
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
          this.receiverAfter(node, broadcast),
          this.edgesOutOf(node, broadcast).every(onlyEncodes) ? undefined : scope.delivery,
        );
      case 'sink':
        return new SinkWriter(scope, node);
      case 'for-each':
        // The user's function may keep the row, which a later branch could then change.
        return mayShareRows(this.plan, node) ? new CopyStep(ending(node.fn)) : ending(node.fn);
      case 'print':
        return ending((row) => {
          refusePromiseIn(row);
          scope.host.print(node.label === undefined ? jsonLine(row) : `${node.label}> ${jsonLine(row)}`);
        });
      default:
        return this.receiverAfter(node, broadcast);
    }
  }

  /** A keyed edge that skips the shuffle relies on `alreadyPartitioned`, so its keys are checked. */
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

  /** The task inputs and operators whose watermarks reach `node`. Broadcasts carry no watermarks. */
  private watermarkInputsOf(node: GraphNode): WatermarkInput[] {
    return this.plan.edgesTo.get(node)!.flatMap((edge) => {
      if (edge.routing.kind === 'broadcast') return [];
      return edge.shuffleTopic === undefined
        ? this.watermarkInputsAt(edge.from)
        : [this.inputWith((spec) => spec.shuffle?.edge === edge)];
    });
  }

  /** The task inputs and operators whose watermarks apply to the output of `node`. */
  private watermarkInputsAt(node: GraphNode): WatermarkInput[] {
    if (node.kind === 'source')
      return [this.inputWith(({ source, broadcast }) => source === node && broadcast === undefined)];
    return node.kind === 'operator' ? [this.operatorOf.get(node)!] : this.watermarkInputsOf(node);
  }

  private inputWith(matches: (spec: InputSpec) => boolean): WatermarkInput {
    return this.inputs.find(({ spec }) => matches(spec)) ?? ABSENT;
  }
}
