import { type End, type Flow, flowsIn, type Jump, NEXT, repartitionIn } from '../flow.js';
import { BadValue } from '../problems.js';
import type { Section } from '../syntax/sections.js';
import { type TagFilter, Tags } from './tags.js';

// Works out where events can go. Fluentd decides that for each event, by its tag. Following sets of tags instead leaves
// only the routes that can be taken, and shows which of them go round.

export const ROOT = '@ROOT';

/** One section, or several in a row that have one pattern. */
export interface Block {
  readonly filter: TagFilter;
  readonly flow: Flow;
  readonly sections: readonly Section[];
}

export interface Routing {
  readonly sources: readonly Flow[];
  readonly labels: ReadonlyMap<string, readonly Block[]>;
}

/** No loop can hold a repartition. So events that come back after one go through a second copy of the sections. */
export interface Pass {
  /** Empty for the first. */
  readonly id: string;
  readonly depth: number;
  readonly skipped: readonly Block[];
}

/** Stands for the target of events that have come back too often. */
export const TOO_OFTEN = 'too often';

export interface Node {
  readonly key: string;
  readonly pass: Pass;
  readonly label: string;
  readonly index: number;
  /** A gate tests tags, and sends events to its `body` or to the `rest`. Any other node runs a flow. */
  readonly gate: TagFilter | undefined;
  readonly flow: Flow | undefined;
  readonly block: Block | undefined;
  tags: Tags;
  /** An end that no section would take is missing. */
  targets: Map<End | 'body' | 'rest', Node | typeof TOO_OFTEN>;
}

const FIRST: Pass = { id: '', depth: 0, skipped: [] };
const MAX_DEPTH = 3;
const MAX_NODES = 4000;

export function successorsOf({ targets }: Node): Node[] {
  return [...targets.values()].filter((target) => target !== TOO_OFTEN);
}

/** Gives the sources' nodes, from which the others can be reached. */
export function findRoutes(routing: Routing): Node[] {
  const turns = new Map<string, Map<Jump, Pass>>();
  for (;;) {
    const sources = new Solver(routing, turns).solve();
    const found = [...reachable(sources)].some((node) => markTurns(node, turns));
    if (!found) return sources;
  }
}

export function reachable(from: readonly Node[], next = successorsOf): Set<Node> {
  const seen = new Set(from);
  for (const node of seen) for (const target of next(node)) seen.add(target);
  return seen;
}

/** If a repartition lies on a circle, makes the first jumps after it lead into another pass. Gives whether it did. */
function markTurns(node: Node, turns: Map<string, Map<Jump, Pass>>): boolean {
  const name = node.flow && repartitionIn(node.flow);
  if (name === undefined || !reachable(successorsOf(node)).has(node)) return false;
  const straight = (from: Node): Node[] =>
    [...from.targets].flatMap(([end, target]) => (typeof end === 'string' && target !== TOO_OFTEN ? target : []));
  for (const from of reachable([node], straight)) {
    for (const [end, target] of from.targets) {
      if (typeof end === 'string' || target === TOO_OFTEN || !reachable([target]).has(node)) continue;
      const skips = from === node && end.skipsSelf;
      const { id, depth, skipped } = node.pass;
      const pass = {
        id: `${id}/${name}${skips ? '!' : ''}`,
        depth: depth + 1,
        skipped: skips ? [...skipped, node.block as Block] : skipped,
      };
      turns.set(from.key, (turns.get(from.key) ?? new Map()).set(end, pass));
    }
  }
  return true;
}

class Solver {
  readonly #nodes = new Map<string, Node>();
  /** Those whose tags have grown. */
  readonly #waiting = new Set<Node>();

  constructor(
    private readonly routing: Routing,
    private readonly turns: ReadonlyMap<string, ReadonlyMap<Jump, Pass>>,
  ) {}

  solve(): Node[] {
    const sources = this.routing.sources.map((flow, index) =>
      this.#reach(
        `source ${index}`,
        { pass: FIRST, label: ROOT, index, gate: undefined, flow, block: undefined },
        Tags.ANY,
      ),
    );
    for (const node of this.#waiting) {
      this.#waiting.delete(node);
      node.targets = new Map(
        this.#targetsOf(node).flatMap(([end, target]) => (target ? [[end, target] as const] : [])),
      );
    }
    return sources;
  }

  #targetsOf(node: Node): [End | 'body' | 'rest', Node | typeof TOO_OFTEN | undefined][] {
    const { key, pass, label, index, gate, flow, block, tags } = node;
    if (gate) {
      const body = { pass, label, index, gate: undefined, flow: block?.flow, block };
      return [
        ['body', this.#reach(`${key} body`, body, gate.matched(tags))],
        ['rest', this.#enter(pass, label, index + 1, gate.unmatched(tags))],
      ];
    }
    const ends = flowsIn(flow as Flow).flatMap(({ end }) => end ?? []);
    return ends.map((end) => {
      if (end === NEXT) return [end, this.#enter(pass, label, index + 1, tags)];
      const next = this.turns.get(key)?.get(end) ?? pass;
      return [
        end,
        next.depth > MAX_DEPTH ? TOO_OFTEN : this.#enter(next, end.label ?? label, 0, end.retag?.(tags) ?? tags),
      ];
    });
  }

  /** The gate of the first block from an index on that some of the tags may match. */
  #enter(pass: Pass, label: string, from: number, tags: Tags): Node | undefined {
    const blocks = this.routing.labels.get(label) ?? [];
    for (let index = from; index < blocks.length; index++) {
      const block = blocks[index] as Block;
      if (pass.skipped.includes(block) || block.filter.matched(tags).empty) continue;
      return this.#reach(
        `${pass.id} ${label} ${index}`,
        { pass, label, index, gate: block.filter, flow: undefined, block },
        tags,
      );
    }
    return undefined;
  }

  #reach(key: string, place: Omit<Node, 'key' | 'tags' | 'targets'>, tags: Tags): Node {
    const node = this.#nodes.get(key) ?? { ...place, key, tags: Tags.NONE, targets: new Map() };
    this.#nodes.set(key, node);
    if (this.#nodes.size > MAX_NODES)
      throw new BadValue(
        'the routes pass through more than 2,000 sections. Split the configuration, or route by labels.',
      );
    const grown = node.tags.or(tags);
    if (grown !== node.tags) this.#waiting.add(node);
    node.tags = grown;
    return node;
  }
}
