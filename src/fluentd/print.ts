import * as millrace from '../index.js';
import { isIdentifier, isReserved, joined, literal, raw, type Source, ts, withoutEmptyOptions } from './code/code.js';
import { CONNECTORS } from './code/connectors.js';
import { PARAMETERS } from './code/expression.js';
import { HELPERS } from './code/helpers.js';
import type { Link } from './flow.js';
import { Ref, type Statement, usesOf } from './routing/statements.js';

const ANCHORS = String.raw`(?<=^|\n(?!$)) and (?=$|\n) are Ruby's ^ and $. Where a field holds one line, plain ones will do.`;

export interface Printing {
  readonly id: string;
  readonly statements: readonly Statement[];
  /** Comment lines for the top of the file. */
  readonly heading: readonly string[];
  /** What could not be translated, and belongs to no route. */
  readonly spots: readonly Link[];
  /** By the name of its default export: a file of plugins, as an import names it. */
  readonly modules: ReadonlyMap<string, string>;
}

/** Writes the calls that the statements stand for, as a formatted TypeScript file. */
export async function print({ id, statements, heading, spots, modules }: Printing): Promise<string> {
  const body = new Printer(statements).body();
  const uses = new Set(body.uses);
  const imports = ['topology', ...[...uses].filter((name) => name in millrace)].sort();
  const entries = new Map<string, string[]>();
  for (const [name, { entry }] of Object.entries({ ...CONNECTORS, ruby: { entry: 'fluentd' } }))
    if (uses.has(name)) entries.set(entry, [...(entries.get(entry) ?? []), name]);
  const lines = [
    ...[...heading, ...(/\(\?<=\^\|\\n|\(\?=\$\|\\n/.test(body.source) ? [ANCHORS] : [])].map(commentLine),
    uses.has('hostname') && `import { hostname } from 'node:os';`,
    `import { ${[...imports, ...['Fields', 'Stream'].flatMap((name) => (uses.has(name) ? `type ${name}` : []))].join(', ')} } from 'millrace';`,
    ...[...entries].map(([entry, names]) => `import { ${names.join(', ')} } from 'millrace/${entry}';`),
    ...[...modules].map(([name, path]) => uses.has(name) && `import ${name} from ${JSON.stringify(path)};`),
    ...Object.entries(HELPERS).map(([name, { source }]) => uses.has(name) && `\n${source}`),
    ...spots.map(({ comment = [], args }) => `\n${comment.map(commentLine).join('\n')}\n${literal(args[0]).source};`),
    `\nexport default topology(${JSON.stringify(id)}, (t) => {\n${body.source}\n});`,
  ];
  const [{ format }, estree, babel] = await Promise.all([
    import('prettier/standalone'),
    import('prettier/plugins/estree'),
    import('prettier/plugins/babel'),
  ]);
  const plugins = [estree, babel] as never;
  return format(lines.filter(Boolean).join('\n'), { parser: 'babel-ts', plugins, singleQuote: true, printWidth: 110 });
}

/** No sign in the text may end the comment, or speak to the compiler. */
function commentLine(text: string): string {
  return `// ${text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ').replaceAll('@ts-', 'ts-')}`.trimEnd();
}

class Printer {
  readonly #uses: ReadonlyMap<Statement, readonly Ref[]>;
  /** By statement, then by port. The result itself has the port ''. */
  readonly #variables = new Map<Statement, Map<string, string>>();
  readonly #taken = new Set(['ruby', ...PARAMETERS, ...[millrace, CONNECTORS, HELPERS].flatMap(Object.keys)]);

  constructor(private readonly statements: readonly Statement[]) {
    this.#uses = usesOf(statements);
  }

  body(): Source {
    const paragraphs: Source[] = [];
    let open: { comment: string; code: Source } | undefined;
    for (const [n, statement] of this.statements.entries()) {
      const [first, ...others] = statement.inputs;
      let { comment, code } = open ?? { comment: '', code: first ? this.#nameOf(first) : raw('t') };
      if (others.length > 0) code = ts`${code}.merge(${joined(others.map((ref) => this.#nameOf(ref)))})`;
      for (const [m, step] of statement.links.entries()) {
        const lines = (step.comment ?? []).map((line) => `${commentLine(line)}\n`).join('');
        const leads = !open && m === 0;
        if (leads) comment = lines;
        const args = withoutEmptyOptions(step.args).map((arg) =>
          arg instanceof Ref ? this.#nameOf(arg) : literal(arg),
        );
        code = ts`${code}${raw(leads || !lines ? '' : `\n${lines}`)}.${raw(step.method)}(${joined(args)})`;
      }
      // A stream that only the next statement uses needs no name. The order of the steps stays as it is.
      const [use, ...more] = this.#uses.get(statement) ?? [];
      const goesOn = use && more.length === 0 && use.port === undefined && this.statements[n + 1]?.inputs[0] === use;
      open = goesOn ? { comment, code } : undefined;
      if (!goesOn) paragraphs.push(ts`${raw(comment + this.#declaration(statement))}${code};`);
    }
    return joined(paragraphs, '\n\n');
  }

  #declaration(statement: Statement): string {
    const ports = new Set(this.#uses.get(statement)?.map(({ port = '' }) => port));
    if (ports.size === 0) return '';
    const names = new Map(
      [...(ports.has('') ? [''] : ports)].map((port) => [port, this.#fresh(port || statement.hint)]),
    );
    this.#variables.set(statement, names);
    const parts = [...names].map(([port, name]) => (port === name ? name : `${port}: ${name}`));
    return `const ${names.get('') ?? `{ ${parts.join(', ')} }`} = `;
  }

  #nameOf({ statement, port = '' }: Ref): Source {
    const names = this.#variables.get(statement) as Map<string, string>;
    return raw(names.get(port) ?? `${names.get('')}.${port}`);
  }

  #fresh(hint: string): string {
    const base = isIdentifier(hint) ? hint : 'stream';
    let name = isReserved(base) || base in millrace ? `${base}Logs` : base;
    for (let n = 2; this.#taken.has(name); n++) name = base + n;
    this.#taken.add(name);
    return name;
  }
}
