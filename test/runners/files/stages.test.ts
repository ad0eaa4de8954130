import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { combine, count, joinGlobalTable, joinTable, run, topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { memoryLogger } from '../../support/logger.js';
import { folderWith, jsonLines } from '../../support/process.js';

const lines = (records: object[]) => records.map((record) => JSON.stringify(record)).join('\n');

async function outputOf(defined, options: object) {
  const output = new PassThrough();
  const printed = text(output);
  await run(defined, { ...options, output, logger: memoryLogger() }).done;
  output.end();
  return jsonLines(await printed);
}

const SESSIONS = topology('sessions', (t) => {
  const pairs = t.from('logs').pipe(combine({ by: 'id', start: (r) => r.start, finish: (r) => r.took, ttl: '1m' }));
  pairs.to('pairs');
  pairs.pipe(count({ by: () => 'all', window: { tumbling: '10m' } })).to('counts');
});

test.for([32, 0])(
  'files meet in the order of their times, as in the driver, with a cache of %i',
  async (cacheMb, context) => {
    const event = (time: number, record: object) => ({ tag: 'logs', time: new Date(time).toISOString(), record });
    const ids = Array.from({ length: 3000 }, (_, id) => id);
    const took = (id: number) => 1 + ((id * 37) % 120) * 1000;
    const starts = ids.map((id) => event(id * 1000, { id, start: true, pad: 'x'.repeat(100) }));
    const finishes = ids.map((id) => event(id * 1000 + took(id), { id, took: took(id) }));
    finishes.sort((a, b) => a.time.localeCompare(b.time));
    const folder = folderWith(context, { a: lines(finishes), b: lines(starts) });
    const stateDir = folderWith(context);
    const found = await outputOf(SESSIONS, { input: join(folder, '*'), inputFormat: 'events', cacheMb, stateDir });
    expect(found.filter(({ took }) => took)).toHaveLength(ids.filter((id) => took(id) < 60_000).length);
    expect(readdirSync(stateDir)).toEqual([]);

    const driver = testTopology(SESSIONS, { autoCommit: false });
    for (const { time, record } of [...finishes, ...starts].sort((a, b) => a.time.localeCompare(b.time)))
      await driver.send(record, { time });
    await driver.end();
    expect(found.filter(({ took }) => took)).toEqual(driver.records('pairs'));
    expect(found.filter(({ window }) => window)).toEqual(driver.records('counts'));
  },
);

test.for([
  ['table', joinTable],
  ['globalTable', joinGlobalTable],
])("a %s's file comes before any event, wherever it is named", async ([kind, joining], context) => {
  const folder = folderWith(context, {
    clicks: lines([{ user: 1 }, { user: 2 }]),
    users: lines([{ id: 1, name: 'Ann' }]),
  });
  const defined = topology('t', (t) =>
    t
      .from('clicks')
      .pipe(joining(t[kind]('users', { by: 'id' }), { by: 'user' }))
      .to('out'),
  );
  const input = ['clicks', 'users'].map((name) => `${name}=${join(folder, name)}`);
  expect(await outputOf(defined, { input })).toEqual([{ left: { user: 1 }, right: { id: 1, name: 'Ann' } }]);
});
