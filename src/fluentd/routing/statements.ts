import { createHash } from 'node:crypto';
import type { TagPattern } from '../../operators/tags/tag-pattern.js';
import { Code, call, raw } from '../code/code.js';
import { type Flow, type Link, link, pipe } from '../flow.js';
import type { Section } from '../syntax/sections.js';
import { hintOf, wordsOf } from './names.js';
import { type Node, ROOT, successorsOf, TOO_OFTEN } from './routes.js';

/** A chain of calls, on the merge of some streams, or with none on the topology's builder. */
export interface Statement {
  readonly inputs: readonly Ref[];
  readonly links: Link[];
  /** Words for its variable. */
  hint: string;
  /** For the names of its steps. */
  readonly section: Section | undefined;
}

/** The result of a statement, or a property of it. */
export class Ref {
  constructor(
    readonly statement: Statement,
    readonly port?: string,
  ) {}
}

export function usesOf(statements: readonly Statement[]): Map<Statement, Ref[]> {
  const uses = new Map(statements.map((statement) => [statement, [] as Ref[]]));
  for (const { inputs, links } of statements) {
    const args = links.flatMap((each) => each.args).filter((arg) => arg instanceof Ref);
    for (const ref of [...inputs, ...args]) uses.get(ref.statement)?.push(ref);
  }
  return uses;
}

const LOOPED = 'The event would loop: it has been regrouped too often. Give it a tag that leads elsewhere.';
const REJECT = new Code(
  () => {
    throw new Error(LOOPED);
  },
  raw(`() => { throw new Error(${JSON.stringify(LOOPED)}); }`),
);

/** Turns the routes into the body of a topology. */
export function statementsOf(sources: readonly Node[]): Statement[] {
  const order = inOrder(sources);
  const writer = new Writer(order);
  for (const node of order) writer.write(node);
  return writer.finish();
}

/** Each node comes before those that it leads to, except where a route goes round. */
function inOrder(sources: readonly Node[]): Node[] {
  const finished: Node[] = [];
  const seen = new Set<Node>();
  const stack = [{ node: undefined as Node | undefined, left: [...sources] }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const next = top.left.pop();
    if (next && !seen.has(next)) stack.push({ node: next, left: successorsOf(next) });
    if (next) seen.add(next);
    else if (stack.pop()?.node) finished.push(top.node as Node);
  }
  return finished.reverse();
}

class Writer {
  readonly #statements: Statement[] = [];
  readonly #inputs = new Map<Node, Ref[]>();
  /** For each node to which a route comes back, once it is written. */
  readonly #loops = new Map<Node, Statement>();
  readonly #looped = new Set<Node>();
  /** The tests on tags. Gates that follow one another share one. */
  readonly #branches = new Map<Statement, Map<string, TagPattern>>();

  constructor(order: readonly Node[]) {
    const written = new Set<Node>();
    for (const node of order) {
      written.add(node);
      for (const target of successorsOf(node)) if (written.has(target)) this.#looped.add(target);
    }
  }

  write(node: Node): void {
    let inputs = this.#inputs.get(node) ?? [];
    if (this.#looped.has(node)) {
      const start = this.#add(node, inputs, [pipe('loop')], node.label === ROOT ? 'routed' : wordsOf(node.label));
      this.#loops.set(node, start);
      inputs = [new Ref(start)];
    }
    if (node.gate) this.#writeGate(node, inputs, node.gate.pattern);
    else this.#writeFlow(node, inputs, node.flow as Flow);
  }

  finish(): Statement[] {
    const uses = usesOf(this.#statements);
    for (const [statement, patterns] of this.#branches) {
      const refs = uses.get(statement) ?? [];
      const [[name, only] = []] = patterns;
      if (patterns.size > 1 || refs.some(({ port }) => port !== name)) {
        statement.links.push(pipe('branchByTag', Object.fromEntries(patterns)));
        continue;
      }
      statement.links.push(link('filter', call('tagMatches', only)));
      statement.hint = name as string;
      for (const ref of refs) Object.assign(ref, { port: undefined });
    }
    return this.#statements;
  }

  #writeGate(node: Node, inputs: readonly Ref[], pattern: TagPattern): void {
    if (node.gate?.unmatched(node.tags).empty) {
      this.#send(node, 'body', inputs);
      return;
    }
    const [first] = inputs;
    const shared = inputs.length === 1 && first?.port === 'rest' && this.#branches.has(first.statement);
    const statement = shared ? first.statement : this.#add(node, inputs, [], 'byTag');
    const patterns = this.#branches.get(statement) ?? new Map();
    const words = wordsOf(typeof pattern === 'string' ? pattern : '');
    let name = words;
    for (let n = 2; patterns.has(name) || name === 'rest'; n++) name = words + n;
    this.#branches.set(statement, patterns.set(name, pattern));
    this.#send(node, 'body', [new Ref(statement, name)]);
    this.#send(node, 'rest', [new Ref(statement, 'rest')]);
  }

  #writeFlow(node: Node, given: readonly Ref[], { links, end, copies = [] }: Flow): void {
    let inputs = given;
    const sides: [Ref, Flow][] = [];
    for (const each of links) {
      const statement = this.#add(node, inputs, [inPass(each, node)], node.block ? hintOf(each) : 'logs');
      for (const [port, side] of Object.entries(each.sides ?? {}))
        sides.push([new Ref(statement, port || undefined), side]);
      inputs = [new Ref(statement, each.port)];
    }
    for (const copy of copies) this.#writeFlow(node, inputs, copy);
    if (end) this.#send(node, end, inputs);
    for (const [ref, side] of sides) this.#writeFlow(node, [ref], side);
  }

  #send(from: Node, end: Parameters<Node['targets']['get']>[0], refs: readonly Ref[]): void {
    const target = from.targets.get(end);
    if (target === undefined) return;
    const loop = target === TOO_OFTEN ? undefined : this.#loops.get(target);
    if (target === TOO_OFTEN) this.#add(from, refs, [link('peek', REJECT)], '');
    else if (loop) this.#add(from, refs, [link('pipe', new Ref(loop, 'again'))], '');
    else this.#inputs.set(target, [...(this.#inputs.get(target) ?? []), ...refs]);
  }

  #add(node: Node, inputs: readonly Ref[], links: Link[], hint: string): Statement {
    const statement = { inputs, links, hint, section: links[0]?.section ?? node.block?.sections[0] };
    this.#statements.push(statement);
    return statement;
  }
}

function inPass(step: Link, { pass }: Node): Link {
  if (!step.state || pass.id === '') return step;
  const mark = createHash('sha256').update(pass.id).digest('hex').slice(0, 6);
  return { ...step, args: step.state.argsAs(`${step.state.name}.again-${mark}`) };
}
