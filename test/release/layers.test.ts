import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { globSync } from 'tinyglobby';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../support/process.js';

// Biome refuses circles among files. These tests keep the folders in their order.

/** Any part may import these, and they import only each other. */
const BASE = ['async', 'errors.ts', 'event', 'log.ts', 'options.ts'];

/** What each other part of src stands on. It may import those, and all that they stand on. */
const LAYERS: Record<string, string[]> = {
  kafka: [],
  formats: [],
  topology: ['formats'],
  operators: ['topology'],
  engine: ['topology'],
  connectors: ['operators', 'engine', 'kafka'],
  store: ['engine'],
  monitor: ['engine'],
  runners: ['kafka', 'store', 'connectors', 'monitor'],
  testing: ['runners'],
  operate: ['runners'],
  'index.ts': ['runners'],
  fluentd: ['index.ts'],
  cli: ['fluentd', 'operate'],
};

const FILES = globSync('**/*.ts', { cwd: `${ROOT}src` }).map((file) => ({
  file,
  text: readFileSync(`${ROOT}src/${file}`, 'utf8'),
}));

const partOf = (file: string) => file.split('/')[0].replace(/\.js$/, '.ts');
const beneath = (part: string): string[] => (LAYERS[part] ?? []).flatMap((lower) => [lower, ...beneath(lower)]);

test('every part of src has its place among the layers', () => {
  const parts = new Set(FILES.map(({ file }) => partOf(file)));
  expect([...parts].sort()).toEqual([...BASE, ...Object.keys(LAYERS)].sort());
});

test('imports run down the layers, those of types too', () => {
  const against = FILES.flatMap(({ file, text }) => {
    const allowed = [partOf(file), ...beneath(partOf(file)), ...BASE];
    return ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
      .map(({ fileName }) => posix.join(posix.dirname(file), fileName))
      .filter((target) => !allowed.includes(partOf(target)))
      .map((target) => `${file} imports ${target}`);
  });
  expect(against).toEqual([]);
});

test.for([
  { library: 'rocksdb-native', part: 'store' },
  { library: 'kafkajs', part: 'kafka' },
])('only src/$part loads $library', ({ library, part }) => {
  // Both are loaded through require(), which no rule about imports sees.
  const loading = FILES.filter(({ text }) => new RegExp(`(?:\\(|from )'${library}['/]`).test(text));
  expect(new Set(loading.map(({ file }) => partOf(file)))).toEqual(new Set([part]));
});

test('the engine does no I/O', () => {
  const engine = FILES.filter(({ file }) => partOf(file) === 'engine');
  const modules = new Set(engine.flatMap(({ text }) => text.match(/(?<=from 'node:)[\w/]+/g) ?? []));
  expect(
    [...modules].filter((name) => !['buffer', 'crypto', 'timers/promises', 'url', 'util', 'vm'].includes(name)),
  ).toEqual([]);
});
