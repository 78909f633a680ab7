// Puts a job's nodes in layers, so that every edge runs forwards and none passes behind a node.
/** @import { OutlineView } from '../../http/status-format' */
import { sumOf } from './lists.mjs';

/**
 * A place in a layer, for a node or for an edge that passes through. `across` is its middle, in nodes' breadths from
 * the middle of the graph.
 * @typedef {{ layer: number, breadth: number, across: number, feeders: Slot[], isAlone?: boolean }} Slot
 */
/**
 * `routes` has, for each edge, the slots from its first node to its last.
 * @typedef {{ slots: Map<string, Slot>, routes: Slot[][], layers: number, breadth: number }} Layout
 */

const PASSAGE_BREADTH = 0.3;

/** @type {(outline: OutlineView) => Layout} */
export function layOut({ nodes, edges }) {
  /** @type {Map<string, Slot>} */
  const slots = new Map(nodes.map(({ id }) => [id, { layer: 0, breadth: 1, across: 0, feeders: [] }]));
  const links = edges.map(({ from, to }) => /** @type {[Slot, Slot]} */ ([slots.get(from), slots.get(to)]));
  // Each node comes after those that feed it.
  for (const slot of slots.values())
    for (const [from, to] of links) if (to === slot) slot.layer = Math.max(slot.layer, from.layer + 1);
  for (const slot of slots.values()) {
    const readers = links.filter(([from]) => from === slot).map(([, to]) => to.layer);
    if (slot.layer === 0 && readers.length > 0) slot.layer = Math.min(...readers) - 1;
  }
  const routes = links.map(([from, to]) => routeBetween(from, to));
  const all = [...new Set([...slots.values(), ...routes.flat()])];
  const layers = Math.max(0, ...all.map(({ layer }) => layer + 1));
  const breadths = Array.from({ length: layers }, (_, index) => spread(all.filter(({ layer }) => layer === index)));
  return { slots, routes, layers, breadth: Math.max(0, ...breadths) };
}

/** @type {(from: Slot, to: Slot) => Slot[]} */
function routeBetween(from, to) {
  const route = [from];
  for (let layer = from.layer + 1; layer < to.layer; layer++)
    route.push({ layer, breadth: PASSAGE_BREADTH, across: 0, feeders: route.slice(-1) });
  to.feeders.push(...route.slice(-1));
  return [...route, to];
}

/**
 * Orders a layer's slots by where their upstream slots (`feeders`) are, which keeps most edges from crossing. Returns
 * the layer's breadth.
 * @type {(layer: Slot[]) => number}
 */
function spread(layer) {
  /** @type {(slot: Slot) => number} */
  const pull = ({ feeders }) =>
    feeders.length > 0 ? sumOf(feeders, ({ across }) => across) / feeders.length : Infinity;
  const breadth = sumOf(layer, (slot) => slot.breadth);
  let edge = -breadth / 2;
  for (const slot of layer.sort((a, b) => pull(a) - pull(b) || 0)) {
    slot.across = edge + slot.breadth / 2;
    slot.isAlone = layer.length === 1;
    edge += slot.breadth;
  }
  return breadth;
}
