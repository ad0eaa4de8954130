import type { Edge, Outline } from '../outline.js';
import { byId, show } from './dom.js';
import { perSecond, whole } from './format.js';
import type { Point } from './geometry.js';
import { type History, type Measure, ofStep } from './history.js';
import { type Layout, layOut } from './layout.js';
import { edgeShape, type Shape, stageShape, stepShape } from './shapes.js';
import { centre, mountViewport, room } from './viewport.js';

type Placed = Layout['steps'][number] & Shape;

const ARROWS: Readonly<Record<string, Point>> = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

/** The topology, with what flows on each edge. It is one stop for Tab, and the arrow keys move within it. */
export class GraphView {
  readonly #steps: readonly Placed[];
  readonly #edges: readonly (Edge & Shape)[];

  constructor(outline: Outline, onPick: (step: string) => void) {
    const layout = layOut(outline, room());
    this.#steps = layout.steps.map((step) => ({ ...step, ...stepShape(step) }));
    this.#edges = layout.edges.map((edge) => ({ ...edge, ...edgeShape(edge) }));
    const groups = [...this.#edges, ...this.#steps].map(({ group }) => group);
    byId('drawing').append(...layout.stages.map(stageShape), ...groups);
    mountViewport(byId<SVGSVGElement>('canvas'), layout);

    for (const step of this.#steps) {
      step.group.onclick = () => onPick(step.name);
      step.group.onkeydown = (event) => {
        const direction = ARROWS[event.key];
        if (direction) this.#moveFrom(step, direction);
        else if (event.key === 'Enter' || event.key === ' ') onPick(step.name);
        else return;
        event.preventDefault();
      };
    }
    this.#rove(this.#steps[0] as Placed);
  }

  select(name: string | undefined): void {
    for (const step of this.#steps) {
      step.group.setAttribute('aria-pressed', `${step.name === name}`);
      if (step.name === name) this.#rove(step);
    }
  }

  focus(): void {
    this.#steps.find(({ group }) => group.tabIndex === 0)?.group.focus();
  }

  update(history: History, asTotals: boolean): void {
    for (const edge of this.#edges) {
      if (edge.kind === 'lookup') continue;
      const carried = carriedBy(edge);
      const [total, rate] = [carried(history.latest), history.rate(carried)];
      const amount = asTotals ? total : rate;
      show(edge.figure, asTotals ? whole(total) : perSecond(rate));
      edge.group.classList.toggle('moving', rate > 0);
      edge.group.classList.toggle('dry', amount <= 0);
      edge.group.style.setProperty('--girth', Math.min(7, 2 + Math.log10(1 + Math.max(0, amount))).toFixed(1));
    }
    for (const { name, figure } of this.#steps) {
      const dead = ofStep(name, (figures) => figures.dead)(history.latest);
      show(figure, dead > 0 && `${whole(dead)} dead`);
    }
  }

  #rove(to: Placed): void {
    for (const { group } of this.#steps) group.tabIndex = group === to.group ? 0 : -1;
    centre(to.group);
  }

  #moveFrom(from: Placed, direction: Point): void {
    const ahead = ({ x, y }: Point): number => (x - from.x) * direction.x + (y - from.y) * direction.y;
    const aside = ({ x, y }: Point): number => Math.abs((x - from.x) * direction.y + (y - from.y) * direction.x);
    const distance = (step: Placed): number => ahead(step) + 2 * aside(step);
    const [next] = this.#steps.filter((step) => ahead(step) > 1).sort((a, b) => distance(a) - distance(b));
    if (!next) return;
    this.#rove(next);
    next.group.focus();
  }
}

function carriedBy({ kind, from, port }: Edge): Measure {
  return ofStep(from, ({ received, dead, sent }) => {
    if (kind === 'again') return received - dead;
    return Object.hasOwn(sent, port) ? sent[port] : 0;
  });
}
