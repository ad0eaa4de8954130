import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import * as millrace from 'millrace';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith, launch, ROOT } from '../support/process.js';
import { EXAMPLES, PAGES, read } from './examples.js';

/** The pages that teach. The reference names everything, so it cannot show that something is explained. */
const GUIDES = PAGES.filter((page) => !page.startsWith('docs/reference/'));

function compile(source: string, module: ts.ModuleKind): string {
  return ts.transpileModule(source, { compilerOptions: { module, target: ts.ScriptTarget.ES2023 } }).outputText;
}

test('every example passes the type checker', () => {
  const sources = new Map(EXAMPLES.map(({ name, source }) => [join(ROOT, `${name.replaceAll('/', '-')}.ts`), source]));
  const settings = { strict: true, module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true };
  const { options } = ts.convertCompilerOptionsFromJson(settings, ROOT);
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => sources.get(path) ?? readFile(path);
  const errors = ts.getPreEmitDiagnostics(ts.createProgram([...sources.keys()], options, host));
  expect(ts.formatDiagnostics(errors, host)).toBe('');
});

for (const example of EXAMPLES.filter(({ input }) => input.length > 0)) {
  test(`the example at ${example.name} gives the output that is shown`, async (context) => {
    const exports = {};
    const require = (id: string) => (id === 'millrace' ? millrace : createRequire(import.meta.url)(id));
    new Function('require', 'exports', compile(example.source, ts.ModuleKind.CommonJS))(require, exports);
    const input = join(folderWith(context, { input: example.input.join('\n') }), 'input');
    const [output, logger] = [new PassThrough(), memoryLogger()];
    const printed = text(output);
    await millrace.run(exports.default, { input, output, logger }).done;
    output.end();
    expect((await printed).split('\n').slice(0, -1)).toEqual(example.output);
    expect(logger.lines.flatMap(({ deadLetter }) => deadLetter?.error.message ?? [])).toEqual(example.dead);
  });
}

for (const { name, source } of EXAMPLES.filter(({ source }) => source.includes("'node:test'"))) {
  test(`the test at ${name} passes under Node's own runner`, async () => {
    const code = compile(source, ts.ModuleKind.ES2022);
    const flags = ['--test-reporter=tap', '--input-type=module', '--eval', code];
    const { stdout } = await launch(process.execPath, flags, { cwd: ROOT }).ended;
    expect(stdout).toMatch(/^# pass [1-9]\d*\n# fail 0$/m);
  });
}

test.for(PAGES)('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(ROOT, target))) return true;
    const headings = () =>
      read(target)
        .toLowerCase()
        .match(/(?<=^#+ ).*/gm);
    return anchor && !headings().some((heading) => heading.replace(/[^\w -]/g, '').replaceAll(' ', '-') === anchor);
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

const COMMANDS = createProgram().commands.map((command) => ({
  name: command.name(),
  flags: command.options.map(({ long }) => long),
}));

test.for(COMMANDS)('a guide shows $name, and the reference has each of its flags', ({ name, flags }) => {
  expect(GUIDES.map(read).join()).toContain(`millrace ${name}`);
  const sections = read('docs/reference/commands.md').split(/^## /m);
  // Every command that connects has the same flags for that.
  const own = sections.filter((text) => text.startsWith(`millrace ${name}\n`) || text.startsWith('Cluster flags'));
  const described = own.join().match(/--[a-z-]+/g);
  expect(flags.filter((flag) => !described.includes(flag))).toEqual([]);
});

test.for(PAGES)('the commands on %s have the flags that it gives them', (page) => {
  const text = read(page).replaceAll('\\\n', '');
  const unknown = COMMANDS.flatMap(({ name, flags }) =>
    (text.match(new RegExp(`millrace ${name} [^\`\\n#|]*`, 'g')) ?? [])
      .flatMap((line) => line.match(/--[a-z-]+/g) ?? [])
      .filter((flag) => flag !== '--help' && !flags.includes(flag))
      .map((flag) => `${name} ${flag}`),
  );
  expect(unknown).toEqual([]);
});

test('the guides name every entry point and export', async () => {
  const manual = GUIDES.map(read).join('\n');
  const entries = Object.keys(JSON.parse(read('package.json')).exports).flatMap(
    (path) => /^\.(\/\w+)$/.exec(path)?.[1] ?? [],
  );
  const modules = await Promise.all(entries.map((entry) => import(/* @vite-ignore */ `millrace${entry}`)));
  const names = [...entries.map((entry) => `millrace${entry}`), ...[millrace, ...modules].flatMap(Object.keys)];
  expect(names.filter((name) => !new RegExp(`\`${name}\\b`).test(manual))).toEqual([]);
});
