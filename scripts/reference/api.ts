import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { GENERATED, link, table } from './markdown.js';

const SOURCE = fileURLToPath(new URL('../../src/', import.meta.url));

/** The page that teaches an export, by the file that declares it. The first match counts. */
const GUIDES: readonly (readonly [file: RegExp, page: string])[] = [
  [/^connectors\/(opensearch|clickhouse|s3|loki|http\/sink|forward\/sink)/, 'connecting/destinations'],
  [/^connectors\/http/, 'connecting/servers'],
  [/^connectors\/otlp/, 'connecting/otlp'],
  [/^connectors\/metrics|^operators\/(alerts|sampling)/, 'writing/watching-logs'],
  [/^connectors|connector\.ts|test-sink/, 'connecting/connectors'],
  [/^fluentd/, 'connecting/fluentd'],
  [/^testing/, 'writing/testing'],
  [/^formats\/(avro|protobuf|registry|json-schema)/, 'writing/avro'],
  [/^formats|^event\/time-format|^operators\/(parse|format)/, 'writing/formats'],
  [/^operators\/(kubernetes|patterns|exceptions\/describe)/, 'writing/understanding-logs'],
  [/^operators\/(concat|exceptions)/, 'writing/joining-lines'],
  [/^operators\/(tables|joins\/table)|global-table/, 'writing/tables'],
  [/^operators\/(aggregation|sessions|joins|dedupe|group-key|lookup|map-async|calls)|repartition/, 'writing/grouping'],
  [/^operators/, 'writing/operators'],
  [/^topology\/keyed/, 'writing/state'],
  [/^topology\/drain/, 'upgrading'],
  [/^(topology|event)/, 'writing/topologies'],
  [/^kafka/, 'running/security'],
  [/^monitor\/queries/, 'running/queries'],
  [/^monitor/, 'running/monitoring'],
  [/^engine/, 'guarantees'],
  [/^errors/, 'reference/errors'],
  [/^(runners|log)/, 'running/running'],
];

export interface Export {
  readonly name: string;
  readonly isType: boolean;
  /** The doc comment that an editor shows. It is empty if there is none. */
  readonly comment: string;
  readonly guide: string | undefined;
}

export interface EntryPoint {
  readonly name: string;
  readonly exports: readonly Export[];
}

export function entryPoints(): EntryPoint[] {
  const { exports } = JSON.parse(readFileSync(`${SOURCE}../package.json`, 'utf8'));
  const entries = Object.entries<{ types?: string }>(exports).flatMap(([path, { types }]) =>
    types ? [{ name: `millrace${path.slice(1)}`, file: types.replace('./dist/', SOURCE).replace('.d.ts', '.ts') }] : [],
  );
  const files = entries.map(({ file }) => file);
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();

  function describe(exported: ts.Symbol): Export {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const [declaration] = symbol.declarations as [ts.Declaration];
    const file = relative(SOURCE, declaration.getSourceFile().fileName);
    const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker));
    return {
      name: exported.name,
      isType: !(symbol.flags & ts.SymbolFlags.Value) || !!exported.declarations?.some(ts.isTypeOnlyExportDeclaration),
      comment: comment.replace(/\s+/g, ' '),
      guide: GUIDES.find(([pattern]) => pattern.test(file))?.[1],
    };
  }

  return entries.map(({ name, file }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file) as ts.SourceFile) as ts.Symbol;
    const described = checker.getExportsOfModule(module).map(describe);
    return { name, exports: described.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
  });
}

const INTRODUCTION = `This page lists everything that you can import, by entry point. Each line has the first sentence of the export's doc comment, and
a link to the page that teaches it. Your editor shows the whole comment, and those of the options. Methods such as \`map\`, \`filter\` and
\`to\` belong to \`Stream\`, and are described in [Topologies](../writing/topologies.md).`;

export function apiPage(entries: readonly EntryPoint[]): string {
  const sections = entries.flatMap(({ name, exports }) => {
    const [values, types] = [exports.filter(({ isType }) => !isType), exports.filter(({ isType }) => isType)];
    return [
      `## \`${name}\``,
      table(['Export', 'Description', 'Page'], values.map(rowOf)),
      table(['Type', 'Description', 'Page'], types.map(rowOf)),
    ];
  });
  return `${['# API', GENERATED, INTRODUCTION, ...sections].join('\n\n')}\n`;
}

function rowOf({ name, comment, guide }: Export): string[] {
  return [`\`${name}\``, comment.replace(/(?<=\.) .*/, ''), guide ? link(guide) : ''];
}
