import type { Edge, Outline, OutlineStep } from '../outline.js';
import { Graph, layout } from './dagre.js';
import { type Box, type Point, pathOf, type Size } from './geometry.js';

export interface Layout extends Size {
  readonly steps: readonly (OutlineStep & Box)[];
  /** The point of each is where its label goes. */
  readonly edges: readonly (Edge & Point & { readonly path: string })[];
  /** None if there is only one. */
  readonly stages: readonly (Box & { readonly number: number })[];
}

/** The graph's type is monospaced, so a text's width follows from its length. */
const LETTER = 7.3;
const SMALL_LETTER = 6.4;
const LONGEST = 26;
/** With the gap between two steps, it holds a total of nine digits. */
const ROOM_FOR_TOTAL = 20;

/** Keeps both ends, since names differ at either. */
export function shortened(text: string): string {
  return text.length <= LONGEST ? text : `${text.slice(0, LONGEST / 2 - 1)}…${text.slice(-LONGEST / 2)}`;
}

/** How far a layout must shrink to fit. */
export const scaleToFit = (size: Size, room: Size): number =>
  Math.min(room.width / size.width, room.height / size.height);

/** From left to right, unless top to bottom fits much better. */
export function layOut(outline: Outline, room: Size): Layout {
  const across = layOutTowards('LR', outline);
  if (scaleToFit(across, room) > 0.75) return across;
  const down = layOutTowards('TB', outline);
  return scaleToFit(down, room) > 1.2 * scaleToFit(across, room) ? down : across;
}

function layOutTowards(rankdir: 'LR' | 'TB', outline: Outline): Layout {
  const stages = outline.stages.length > 1 ? outline.stages : [];
  const graph = new Graph({ multigraph: true, compound: stages.length > 0 });
  graph.setGraph({ rankdir, ranksep: 60, nodesep: 22, edgesep: 14, marginx: 24, marginy: 30 });
  // A prefix, since the library keeps nodes in a plain object, and a step may be named "constructor".
  const id = (name: string): string => `step ${name}`;
  for (const { number } of stages) graph.setNode(`stage ${number}`, {});
  for (const { name, detail, stage } of outline.steps) {
    const text = Math.max(shortened(name).length * LETTER, shortened(detail).length * SMALL_LETTER);
    graph.setNode(id(name), { width: text + 46, height: 46 });
    if (stages.length > 0) graph.setParent(id(name), `stage ${stage}`);
  }
  outline.edges.forEach(({ from, to, label }, n) => {
    const width = Math.max(ROOM_FOR_TOTAL, shortened(label).length * SMALL_LETTER);
    graph.setEdge(id(from), id(to), { width, height: label ? 30 : 16, labelpos: 'c' }, `${n}`);
  });
  layout(graph);
  const boxOf = ({ x, y, width, height }: Box): Box => ({ x, y, width, height });
  return {
    width: graph.graph().width,
    height: graph.graph().height,
    steps: outline.steps.map((step) => ({ ...step, ...boxOf(graph.node(id(step.name))) })),
    edges: outline.edges.map((edge, n) => {
      const label = graph.edge(id(edge.from), id(edge.to), `${n}`);
      const path = pathOf(rankdir === 'LR' ? 'x' : 'y', graph.node(id(edge.from)), label, graph.node(id(edge.to)));
      return { ...edge, x: label.x, y: label.y, path };
    }),
    stages: stages.map(({ number }) => ({ number, ...boxOf(graph.node(`stage ${number}`)) })),
  };
}
