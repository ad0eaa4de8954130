import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { concat } from 'millrace';
import { expect } from 'vitest';
import { Rocks } from '../../../src/store/rocks.js';
import { numbered, scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();
const pairs = (lines) => lines.pipe(concat({ lines: 2, timeout: Infinity }));

test('after damage that is found only while running, the next start rebuilds the state', async (context) => {
  const app = await scene(context, kafka);
  const stateDir = app.newFolder();
  const keys = numbered(3000);
  await app.send(keys.map((key) => ({ key, value: key })));
  const before = await app.runToEnd(pairs, { stateDir });

  // Opening turns RocksDB's log into a table, and reads none of the rows in its middle.
  const folder = join(stateDir, app.id);
  await (await Rocks.open(folder)).close();
  const table = join(folder, readdirSync(folder).find((name) => name.endsWith('.sst')) as string);
  const bytes = readFileSync(table);
  bytes[bytes.length >> 1] ^= 0xff;
  writeFileSync(table, bytes);

  await app.send(keys.map((key) => ({ key, value: 'end' })));
  await expect(app.runToEnd(pairs, { stateDir })).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
  const after = await app.runToEnd(pairs, { stateDir });
  expect(after.logged(/^Reading/)).toMatchObject([{ rebuilt: true }]);
  expect(after.logged(/^Joined/)[0].instanceId).toBe(before.logged(/^Joined/)[0].instanceId);
  expect(await app.messages()).toEqual(keys.map((key) => `${key}\nend`));
});
