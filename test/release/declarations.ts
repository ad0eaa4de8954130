import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/process.js';

const printer = ts.createPrinter({ removeComments: true });

/** With no comments, line breaks or words that mean nothing to a caller. */
function print(node: ts.Node): string {
  return printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/import\("[^"]+"\)\.|^(export )?(declare )?|;$/g, '')
    .replace(/\s+/g, ' ');
}

/** The built declarations of each entry point, by the name under which it is imported. */
function entryPoints(): [name: string, file: string][] {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return Object.entries<{ types?: string }>(exports).flatMap(([path, { types }]) =>
    types ? [[`millrace${path.slice(1)}`, join(ROOT, types)]] : [],
  );
}

/** A line for each export and for each of its members, and the same for the types that those refer to. */
export function declarationLines(): string[] {
  const entries = entryPoints();
  const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, lib: ['lib.es5.d.ts'], types: [] };
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();
  const resolved = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const isOurs = (node: ts.Node) => node.getSourceFile().fileName.startsWith(join(ROOT, 'dist'));
  const lines: string[] = [];
  const reached = new Set<ts.Symbol>();

  function follow(node: ts.Node): void {
    const found = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    const symbol = found && resolved(found);
    if (symbol?.declarations?.some((each) => isOurs(each) && isAtTop(each))) reached.add(symbol);
    // A module that is exported as one value promises all that it exports.
    if (symbol?.declarations?.some(ts.isSourceFile) && ts.isTypeQueryNode(node.parent))
      for (const member of checker.getExportsOfModule(symbol)) {
        lines.push(`${node.getText()}.${member.name}`);
        reached.add(resolved(member));
      }
    ts.forEachChild(node, follow);
  }

  function note(owner: string, node: ts.Node): void {
    lines.push(`${owner}: ${print(node)}`);
    follow(node);
  }

  for (const [entry, file] of entries) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file) as ts.SourceFile) as ts.Symbol;
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = resolved(exported);
      const isValue =
        symbol.flags & ts.SymbolFlags.Value && !exported.declarations?.some(ts.isTypeOnlyExportDeclaration);
      lines.push(`import ${isValue ? '' : 'type '}{ ${exported.name} } from '${entry}'`);
      reached.add(symbol);
    }
  }

  // The set grows meanwhile.
  for (const symbol of reached) {
    for (const node of symbol.declarations ?? []) {
      if (!ts.isInterfaceDeclaration(node) && !ts.isClassDeclaration(node)) {
        note(symbol.name, node);
        continue;
      }
      // Inherited members count as its own, so they are free to move between it and its bases.
      const members = checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol));
      for (const member of new Set([...node.members, ...members.flatMap(({ declarations }) => declarations ?? [])]))
        if (isOurs(member) && !print(member).startsWith('#')) note(symbol.name, member);
      for (const [n, parameter] of node.typeParameters?.entries() ?? []) note(`${symbol.name}<${n + 1}>`, parameter);
      for (const base of ts.isClassDeclaration(node) ? (node.heritageClauses ?? []) : []) note(symbol.name, base);
    }
  }
  return lines;
}

function isAtTop(declaration: ts.Declaration): boolean {
  const { parent } = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
  return parent !== undefined && ts.isSourceFile(parent);
}
