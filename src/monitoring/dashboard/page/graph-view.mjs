/** @import { EdgeView, JobView, NodeView, OutlineView } from '../../http/status-format' */
/** @import { Layout, Slot } from './graph-layout.mjs' */
/** @import { Rates } from './rates.mjs' */
import { html, svg } from './dom.mjs';
import { showBytes, showCount, showRate } from './format.mjs';
import { layOut } from './graph-layout.mjs';

/**
 * The graph's measurements in pixels. `length` and `gap` run along the flow, and `breadth` across it.
 * @typedef {object} Frame
 * @property {number} length
 * @property {number} gap
 * @property {number} breadth
 * @property {number} breadthAlone Of a node that has its layer to itself.
 * @property {(along: number, across: number) => number[]} turn Makes x and y of the two.
 */

const HEIGHT = 86;
const [NARROWEST, WIDEST] = [160, 220];
const SPACING = 12;

/** @type {(outline: OutlineView, job: JobView, rates: Rates, room: number) => HTMLElement} */
export function graphView(outline, job, rates, room) {
  const layout = layOut(outline);
  const frame = frameFor(layout, room);
  const { length, gap, breadth, turn } = frame;
  const pitch = breadth + SPACING;
  /** @type {(slot: Slot) => number[]} */
  const entryOf = ({ layer, across }) => [layer * (length + gap), (across + layout.breadth / 2) * pitch];
  const [width, height] = turn(layout.layers * (length + gap) - gap, layout.breadth * pitch);
  const edges = outline.edges.map((edge, index) => edgeView(edge, layout.routes[index].map(entryOf), frame));
  const nodes = outline.nodes.map((node) => {
    const slot = /** @type {Slot} */ (layout.slots.get(node.id));
    const [along, across] = entryOf(slot);
    const own = slot.isAlone ? frame.breadthAlone : breadth;
    const [left, top] = turn(along, across - own / 2);
    const [nodeWidth, nodeHeight] = turn(length, own);
    return nodeView(node, job, rates, `left:${left}px;top:${top}px;width:${nodeWidth}px;height:${nodeHeight}px`);
  });
  return html(
    'div',
    { class: 'graph', style: `width:${width}px;height:${height}px` },
    svg('svg', { width, height, 'aria-hidden': 'true' }, ...edges.flatMap(({ lines }) => lines)),
    ...nodes,
    ...edges.map(({ label }) => label),
  );
}

/**
 * Lays the graph out from left to right if that fits in `room` pixels, and otherwise downwards.
 * @type {(layout: Layout, room: number) => Frame}
 */
function frameFor({ layers, breadth }, room) {
  const gap = 96;
  const length = Math.floor((room + gap) / layers - gap);
  if (length >= NARROWEST)
    return { length: Math.min(length, WIDEST), gap, breadth: HEIGHT, breadthAlone: HEIGHT, turn: (x, y) => [x, y] };
  const width = Math.min(Math.max(Math.floor(room / breadth) - SPACING, NARROWEST - 20), WIDEST);
  return {
    length: HEIGHT,
    gap: 56,
    breadth: width,
    breadthAlone: Math.min(width * breadth, WIDEST),
    turn: (y, x) => [x, y],
  };
}

/**
 * Draws an edge. `entries` has the points at which it meets each slot of its route.
 * @type {(edge: EdgeView, entries: number[][], frame: Frame) => { lines: SVGElement[], label: HTMLElement | false }}
 */
function edgeView({ steps, shuffled }, entries, { length, gap, turn }) {
  /** @type {(along: number, across: number) => string} */
  const at = (along, across) => turn(along, across).join();
  const legs = entries.slice(1).map(([along, across], index) => {
    const before = entries[index][1];
    const bend = along - gap / 2;
    return `${at(along - gap, before)} C${at(bend, before)} ${at(bend, across)} ${at(along - 7, across)}`;
  });
  const [end, side] = entries[entries.length - 1];
  const [left, top] = turn(entries[0][0] + length + gap / 2, (entries[0][1] + entries[1][1]) / 2);
  const text = steps.join(', ');
  return {
    lines: [
      svg('path', { class: shuffled ? 'edge shuffled' : 'edge', d: `M${legs.join(' L')}` }),
      svg('polygon', { points: `${at(end, side)} ${at(end - 8, side - 4.5)} ${at(end - 8, side + 4.5)}` }),
    ],
    label: text !== '' && html('span', { class: 'steps', title: text, style: `left:${left}px;top:${top}px` }, text),
  };
}

/** @type {(node: NodeView, job: JobView, rates: Rates, style: string) => HTMLElement} */
function nodeView(node, { clocks, operators }, rates, style) {
  const { kind, name, summary, state } = node;
  const operator = kind === 'operator' ? operators.find((each) => each.name === name) : undefined;
  const clockKind = kind === 'operator' ? 'assigner' : kind;
  const holdsTime = clocks.some((clock) => clock.holdsTime && clock.kind === clockKind && clock.name === name);
  const facts = [
    ...(operator && state !== null ? [showBytes(operator.stateBytes)] : []),
    ...(operator?.late ? [`${showCount(operator.late)} late`] : []),
    ...(holdsTime ? ['◆ holds time'] : []),
  ];
  const title = [name, summary, ...(state === null ? [] : [`Keeps ${state}.`])].join('\n');
  return html(
    'div',
    { class: `node ${kind}${holdsTime ? ' holds' : ''}`, title, style },
    html('strong', {}, name),
    html('span', { class: 'note' }, summary),
    html('div', {}, html('b', { class: 'rate' }, showRate(rates.of([node]))), html('span', {}, facts.join(' · '))),
  );
}
