import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { globSync } from 'tinyglobby';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../support/process.js';

// Biome refuses circles among files. These tests keep the folders in their order.

/** Any part may import these, and they import only each other. */
const BASE = ['errors.ts', 'event', 'log.ts', 'options.ts', 'waiting.ts', 'warnings.ts'];

/** What each other part of src stands on. It may import those, and all that they stand on. */
const LAYERS: Record<string, string[]> = {
  formats: [],
  topology: ['formats'],
  operators: ['topology'],
  connectors: ['operators'],
  engine: ['topology'],
  store: ['engine'],
  relay: ['engine'],
  monitor: ['engine'],
  kafka: ['store', 'relay', 'monitor'],
  local: ['kafka'],
  testing: ['local'],
  replay: ['local'],
  operate: ['replay'],
  'running.ts': ['monitor'],
  'run-options.ts': ['local'],
  workers: ['running.ts', 'run-options.ts'],
  'run.ts': ['workers'],
  'index.ts': ['run.ts', 'operators'],
  fluentd: ['index.ts', 'connectors'],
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
  const loading = FILES.filter(({ text }) => new RegExp(`'${library}['/]`).test(text));
  expect(new Set(loading.map(({ file }) => partOf(file)))).toEqual(new Set([part]));
});
