import { parse } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { SecurityOptions } from '../kafka/security/options.js';
import { Compiler } from './compiler.js';
import { CustomPlugins, type Plugins } from './custom.js';
import { type Flow, type Link, link } from './flow.js';
import { LabelReader } from './labels.js';
import { isError, isRefusal, type Problem, problemAt } from './problems.js';
import { findRoutes, ROOT, reachable } from './routing/routes.js';
import { type Statement, statementsOf } from './routing/statements.js';
import { headOf } from './settings.js';
import { isSpot } from './spot.js';
import { readSections } from './syntax/sections.js';

/** The options of `readFluentConf`. */
export interface FluentOptions {
  /** Names the application. The default is the consumer group of the first source, or else the file's name. */
  readonly id?: string;
  readonly plugins?: Plugins | readonly Plugins[];
  /** What `ENV` reads. The default is the process's environment. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** The topics of a configuration that has no source. The default is `input`. */
  readonly inputs?: readonly string[];
}

/** A configuration as the calls that make its topology. With errors, some of those only mark a spot. */
export interface Plan {
  readonly id: string;
  readonly problems: readonly Problem[];
  /** Undefined if the file could not be read to its end. */
  readonly statements: readonly Statement[] | undefined;
  /** What was refused, and lies on no route. */
  readonly spots: readonly Link[];
  readonly hasSource: boolean;
  /** If all sections that name brokers agree on the cluster. */
  readonly brokers: readonly string[] | undefined;
  /** Its TLS and SASL, under the same condition. */
  readonly security: SecurityOptions | undefined;
}

export function planOf(file: string, { id, plugins = [], env = process.env, inputs = ['input'] }: FluentOptions): Plan {
  const { root, problems } = readSections(file, env);
  const isWhole = problems.length === 0;
  const top = root.sections.flatMap((section) => (section.name === 'worker' ? section.sections : section));
  const labels = top.filter(({ name }) => name === 'label');
  const compiler = new Compiler(
    labels.map(({ argument }) => argument),
    new CustomPlugins([plugins].flat()),
    env,
  );
  const reader = new LabelReader(compiler, problems);
  const sources = top
    .filter(({ name }) => name === 'source')
    .map((each) => compiler.flowOf(each, 'source', { label: ROOT, pattern: '' }));
  const blocks = new Map([[ROOT, reader.blocksOf(ROOT, root, top)]]);
  for (const label of labels) {
    const taken = label.argument === '' || blocks.has(label.argument);
    if (taken) reader.refuse(label, 'a label needs a name of its own, such as @ERRORS. Give it one.');
    blocks.set(taken ? `${label.line}` : label.argument, reader.blocksOf(label.argument, label, label.sections));
  }

  const real = sources.filter(({ links }) => links.length > 0);
  const input: Flow = { links: [link('from', inputs.length === 1 ? inputs[0] : inputs)], end: { label: ROOT } };
  let statements: Statement[] | undefined;
  const spots = [...reader.spots];
  try {
    const starts = findRoutes({ sources: real.length > 0 ? real : [input], labels: blocks });
    statements = statementsOf(starts);
    const used = new Set([...reachable(starts)].map(({ block }) => block));
    const unused = [...blocks.values()].flat().filter((block) => !used.has(block));
    spots.push(...unused.flatMap(({ flow }) => flow.links).filter(isSpot));
    // A refused section may be the very one that leads there.
    for (const section of [...problems, ...compiler.problems].some(isError)
      ? []
      : unused.flatMap((block) => block.sections))
      problems.push(
        problemAt(section, 'warning', `${headOf(section)}: no event can get here. Check its pattern and its place.`),
      );
  } catch (error) {
    if (!isRefusal(error)) throw error;
    problems.push(problemAt(root, 'error', error.message));
  }

  const [brokers, ...others] = compiler.clusters;
  const agree = others.every((other) => other.some((address) => brokers?.includes(address)));
  if (!agree)
    problems.push(
      problemAt(
        root,
        'warning',
        'its sections name different brokers, and a transaction cannot span clusters. Give --brokers.',
      ),
    );
  // With two clusters, nothing says which of them --brokers will name, and one must not get the other's password.
  const [security, ...otherSecurity] = agree ? compiler.securities : [];
  if (otherSecurity.some((other) => !isDeepStrictEqual(other, security)))
    problems.push(
      problemAt(
        root,
        'warning',
        "its sections differ in TLS or SASL, and a transaction has one client. The source's settings serve for all.",
      ),
    );
  const name = (compiler.groups[0] ?? parse(file).name).replace(/[^\w.-]|^\.+$/g, '-').slice(0, 100);
  return {
    id: id ?? name,
    problems: tidied([...problems, ...compiler.problems]),
    statements: isWhole ? statements : undefined,
    spots,
    hasSource: real.length > 0,
    brokers: agree && compiler.usesKafka && real.length > 0 ? (brokers ?? ['localhost:9092']) : undefined,
    security,
  };
}

/** Each once, in the order of the files. A note stands only at its first place. */
function tidied(problems: readonly Problem[]): Problem[] {
  const files = [...new Set(problems.map(({ file }) => file))];
  const sorted = problems.toSorted((a, b) => files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line);
  const seen = new Set<string>();
  return sorted.filter(({ file, line, level, message }) => {
    const key = level === 'note' ? message : `${file}:${line}:${message}`;
    return !seen.has(key) && seen.add(key);
  });
}
