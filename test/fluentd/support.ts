import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import * as millrace from 'millrace';
import { readFluentConf, ruby } from 'millrace/fluentd';
import ts from 'typescript';
import { afterAll } from 'vitest';
import { stringifyJson } from '../../src/event/json.js';
import { CONNECTORS } from '../../src/fluentd/code/connectors.js';
import { planOf } from '../../src/fluentd/plan.js';
import { memoryLogger } from '../support/logger.js';
import { ROOT } from '../support/process.js';

const CONNECTOR_MODULES = { 'millrace/fluentd': { ruby } };
for (const [name, { entry, make }] of Object.entries(CONNECTORS))
  CONNECTOR_MODULES[`millrace/${entry}`] = { ...CONNECTOR_MODULES[`millrace/${entry}`], [name]: make };

const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** Saves a configuration over the last one. To keep tests short, " | " stands for a line break. */
export function saved(config: string | string[]): string {
  const file = join(folder, 'fluent.conf');
  writeFileSync(file, `${(typeof config === 'string' ? config.split(' | ') : config).join('\n')}\n`);
  return file;
}

/** A configuration of one output, which takes every event. */
export const match = (body: string) => `<match **> | ${body} | </match>`;

/** A configuration of one source, whose events are printed. */
export const source = (body: string) => `<source> | ${body} | </source> | ${match('@type stdout')}`;

export const topologyOf = (config, options?) => readFluentConf(saved(config), options).topology;

export const problemsOf = (config, options = {}) =>
  planOf(saved(config), options).problems.map(({ line, level, message }) => `${line} ${level} ${message}`);

/** Runs a topology on events, as the command does. Gives what it printed, and its dead letters. */
export async function runOn(topology, events: object[], outputFormat = 'events') {
  const lines = events.map((event) => `${stringifyJson({ time: '2026-03-01T10:00:00Z', ...event })}\n`);
  const [output, logger] = [new PassThrough(), memoryLogger()];
  const printed = text(output);
  const input = { stream: Readable.from([Buffer.from(lines.join(''))]) };
  const counts = await millrace.run(topology, { input, inputFormat: 'events', output, outputFormat, logger }).done;
  output.end();
  return {
    text: await printed,
    dead: counts.deadLetters,
    letters: logger.lines.flatMap(({ deadLetter }) => deadLetter ?? []),
  };
}

/** The topology in some TypeScript. */
export function loaded(source: string, modules = {}) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 };
  const exports = {};
  const require = (id: string) =>
    ({ millrace, ...modules })[id] ?? CONNECTOR_MODULES[id] ?? createRequire(import.meta.url)(id);
  new Function('require', 'exports', ts.transpileModule(source, { compilerOptions }).outputText)(require, exports);
  return exports.default;
}

/** What the strict type checker says of some files, by their names. */
export function typeErrors(files: Record<string, string>): string {
  const sources = new Map(
    Object.entries(files).map(([name, source]) => [join(ROOT, `${name.replace(/\W/g, '-')}.ts`), source]),
  );
  const settings = {
    strict: true,
    noUnusedLocals: true,
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    skipLibCheck: true,
  };
  const { options } = ts.convertCompilerOptionsFromJson(settings, ROOT);
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => sources.get(path) ?? readFile(path);
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(ts.createProgram([...sources.keys()], options, host)), host);
}
