import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { csv } from 'millrace';
import { files } from 'millrace/files';
import { expect, test } from 'vitest';
import { folderWith } from '../support/process.js';
import { linesOf } from './support/service.js';
import { delivered } from './support/sinks.js';

const filesIn = (folder: string) =>
  fs
    .readdirSync(folder, { recursive: true })
    .filter((name) => fs.statSync(join(folder, name)).isFile())
    .sort();

const paths = [
  { path: '{tag}/%Y-%m-%d.log', event: { tag: 'web.a' }, want: 'web.a/2026-03-01.log' },
  { path: '{tag[1]}-{$.a.b}', event: { tag: 'web.a', record: { a: { b: 7 } } }, want: 'a-7' },
  { path: '%d-%H%M', zone: '+09:00', period: '10m', event: {}, want: '02-0810' },
  { path: '{tag}', event: { tag: '../../etc/%Y' }, want: '..%2F..%2Fetc%2F%25Y' },
  { path: '{tag}/x', event: { tag: '..' }, want: '%2E%2E/x' },
  { path: '{tag}', event: { tag: 'a\0\nb' }, want: 'a%00%0Ab' },
];
test.for(paths)('$path makes $want', async ({ path, event, want, ...options }, context) => {
  const folder = folderWith(context);
  await delivered(context, files({ path: join(folder, path), ...options }), [
    { time: '2026-03-01T23:17:00Z', record: {}, ...event },
  ]);
  expect(filesIn(folder)).toEqual([want]);
});

test('an event with no usable path is a dead letter, and the others go on', async (context) => {
  const folder = folderWith(context);
  const records = [{}, { to: 'x'.repeat(300) }, { to: 'a' }];
  const { letters, counts } = await delivered(
    context,
    files({ path: `${folder}/{$.to}` }),
    records.map((record) => ({ record })),
  );
  expect(letters().map(({ error }) => error.message)).toEqual([
    expect.stringMatching(/nothing for \{\$\.to\}/),
    expect.stringMatching(/255/),
  ]);
  expect([counts, filesIn(folder)]).toMatchObject([{ read: 3, written: 1, deadLetters: 2 }, ['a']]);
});

test('paths that lead to one file all keep their lines', async (context) => {
  const folder = folderWith(context);
  const events = ['a', 'b', 'c'].map((tag) => ({ tag, record: { tag } }));
  await delivered(context, files({ path: `${folder}/{tag}/../all` }), events);
  expect(linesOf(join(folder, 'all'))).toEqual(['{"tag":"a"}', '{"tag":"b"}', '{"tag":"c"}']);
});

test('a packed file is appended to, and has its header once', async (context) => {
  const path = join(folderWith(context), 'all.csv.gz');
  for (const n of [1, 2])
    await delivered(context, files({ path, gzip: true, format: csv({ columns: ['n'], header: true }) }), [
      { record: { n } },
    ]);
  expect(`${gunzipSync(fs.readFileSync(path))}`).toBe('n\n1\n2\n');
});

test('what a failed try has written is taken back', async (context) => {
  const path = join(folderWith(context, { all: 'earlier\n' }), 'all');
  const sink = files({ path });
  let tries = 0;
  async function write(batch) {
    await sink.write(batch);
    if (tries++ > 1) return;
    fs.appendFileSync(path, '{"to');
    throw new Error('the disk is full');
  }
  const { logged } = await delivered(context, { ...sink, write }, [{ record: { n: 1 } }]);
  expect(linesOf(path)).toEqual(['earlier', '{"n":1}']);
  expect([logged(/held up: the disk is full/).length, logged(/works again/).length]).toEqual([1, 1]);
});
