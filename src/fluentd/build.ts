import { basename } from 'node:path';
import type { Topology } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { topology } from '../topology/topology.js';
import { evaluated, withoutEmptyOptions } from './code/code.js';
import { Ref, type Statement } from './routing/statements.js';
import type { Section } from './syntax/sections.js';

type Callable = Record<string, (...args: unknown[]) => unknown>;

/** Makes the calls that the statements stand for. */
export function build(id: string, statements: readonly Statement[]): Topology {
  return topology(id, (t) => {
    const results = new Map<Statement, unknown>();
    const resolve = ({ statement, port }: Ref): unknown =>
      port === undefined ? results.get(statement) : (results.get(statement) as Callable)[port];
    for (const statement of statements) {
      const [first, ...others] = statement.inputs.map(resolve) as Stream[];
      if (first) first.graph.suffix = suffixOf(statement.section);
      let result: unknown = first ? (others.length > 0 ? first.merge(...others) : first) : t;
      for (const { method, args } of statement.links) {
        const values = withoutEmptyOptions(args).map((arg) => (arg instanceof Ref ? resolve(arg) : evaluated(arg)));
        result = (result as Callable)[method]?.(...values);
      }
      results.set(statement, result);
    }
  });
}

/** So that a dead letter names the section that made it. */
function suffixOf(section: Section | undefined): string {
  return section ? `@${section.params.get('@id')?.text ?? `${basename(section.file)}:${section.line}`}` : '';
}
