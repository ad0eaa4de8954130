import type { OutlineStep } from '../outline.js';
import { svg } from './dom.js';
import type { Box } from './geometry.js';
import { type Layout, shortened } from './layout.js';

/** Each is drawn in a square of 14. */
const ICONS: Record<OutlineStep['kind'], string> = {
  source: 'M1 2v10M4 7h9M10 4l3 3-3 3',
  transform: 'M1 5c2-3 4-3 6-1s4 2 6-1M1 11c2-3 4-3 6-1s4 2 6-1',
  branch: 'M1 7h4l4-4h4M5 7l4 4h4',
  keyed: 'M2 3c0-2.6 10-2.6 10 0s-10 2.6-10 0v8c0 2.6 10 2.6 10 0V3M2 7c0 2.6 10 2.6 10 0',
  repartition: 'M1 3h3l6 8h3M1 11h3l6-8h3',
  loop: 'M12 7a5 5 0 1 1-2-4M10 0v3H7',
  again: 'M5 2 2 5l3 3M2 5h7a3.5 3.5 0 0 1 0 7H6',
  sink: 'M13 2v10M1 7h9M7 4l3 3-3 3',
};

/** An element, and the text in it that follows the figures. */
export interface Shape {
  readonly group: SVGGElement;
  readonly figure: SVGTextElement;
}

const cornerOf = ({ x, y, width, height }: Box): string => `translate(${x - width / 2} ${y - height / 2})`;

export function stageShape(stage: Layout['stages'][number]): SVGGElement {
  return svg(
    'g',
    { class: 'stage', transform: cornerOf(stage) },
    svg('rect', { width: stage.width, height: stage.height, rx: 14 }),
    svg('text', { x: stage.width - 10, y: -6, 'text-anchor': 'end' }, `Stage ${stage.number}`),
  );
}

export function stepShape(step: Layout['steps'][number]): Shape {
  const { name, kind, detail, width, height } = step;
  const figure = svg('text', { class: 'dead', x: width - 8, y: 3 });
  const group = svg(
    'g',
    { class: `step ${kind}`, transform: cornerOf(step), role: 'button', tabindex: -1, 'aria-label': name },
    svg('title', {}, detail ? `${name}: ${detail}` : name),
    svg('rect', { width, height, rx: kind === 'source' || kind === 'sink' ? height / 2 : 9 }),
    svg('path', { d: ICONS[kind], transform: 'translate(12 16)' }),
    svg('text', { x: 34, y: detail ? 20 : 27 }, shortened(name)),
    svg('text', { class: 'detail', x: 34, y: 35 }, shortened(detail)),
    figure,
  );
  return { group, figure };
}

export function edgeShape({ kind, label, path: d, x, y }: Layout['edges'][number]): Shape {
  const figure = svg('text', { class: 'rate', x, y: y - 8 });
  const group = svg(
    'g',
    { class: `edge ${kind}` },
    svg('path', { class: 'channel', d, 'marker-end': 'url(#arrow)' }),
    svg('path', { class: 'water', d }),
    svg('text', { class: 'port', x, y: y + 16 }, shortened(label)),
    figure,
  );
  return { group, figure };
}
