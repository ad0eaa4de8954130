import { join } from 'node:path';
import { expect } from 'vitest';
import { INPUT_LIMITS } from '../../src/kafka/record-size.js';
import { copy, scene, testAlone as test, useKafka } from '../support/kafka/scene.js';
import { folderWith, jsonLines, millrace } from '../support/process.js';
import { batchOf, PACKINGS } from './support/batches.js';
import { produceBatch } from './support/produce.js';

const kafka = useKafka();
const settings = { 'max.message.bytes': 100e6, 'retention.ms': -1 };
const HUGE = Buffer.alloc(INPUT_LIMITS.bytes + 1, 'x');

test.for(Object.keys(PACKINGS))('with %s, what is past a limit is a dead letter, once', async (packing, context) => {
  const app = await scene(context, kafka, { settings });
  const records = [
    { value: 'first' },
    { key: 'k', value: HUGE },
    { value: `{"a":${'['.repeat(1e6)}${']'.repeat(1e6)}}` },
    { value: 'middle' },
    { value: `{"a":[${'1,'.repeat(2e6)}1]}` },
    { value: 'v', headers: Array(INPUT_LIMITS.headers + 1).fill(['h', null]) },
    { value: 'last' },
  ];
  await produceBatch(kafka.brokers, app.input, batchOf(packing, records));
  await app.runToEnd(copy);
  await app.send(['later']);
  await app.runToEnd(copy);

  expect(await app.messages()).toEqual(['first', 'middle', 'last', 'later']);
  const letters = await app.records(`${app.id}.dead-letters`);
  expect(letters.map(({ origin, error }) => `${origin.offset} ${error.code}`)).toEqual([
    '1 RECORD_TOO_LARGE',
    '2 TOO_DEEP',
    '4 TOO_WIDE',
    '5 RECORD_TOO_LARGE',
  ]);
  expect(letters[0]).toMatchObject({
    origin: { topic: app.input, partition: 0 },
    error: { message: expect.stringMatching(/25,165,835 bytes.* 24 MiB/) },
    key: 'k',
    text: 'x'.repeat(65_535),
    truncated: expect.any(String),
  });
});

test('a record of 25 MB goes through', async (context) => {
  const app = await scene(context, kafka, { settings });
  await produceBatch(kafka.brokers, app.input, batchOf('gzip', [{ value: HUGE.subarray(0, 25e6) }]));
  await app.runToEnd((lines) => lines.map(({ message }) => ({ message: message.length })));
  expect(await app.messages()).toEqual([25e6]);
});

test('huge batches on several partitions are all read', async (context) => {
  const app = await scene(context, kafka, { settings, partitions: 4 });
  const batch = batchOf('none', Array(3000).fill({ value: 'x'.repeat(12_000) }));
  for (const partition of [0, 1, 2, 3]) await produceBatch(kafka.brokers, app.input, batch, partition);
  const { counts } = await app.runToEnd((lines) => lines.filter(() => false));
  expect(counts.read).toBe(12_000);
});

test('a replay refuses the same record, and so does the range that it saves', async (context) => {
  const app = await scene(context, kafka, { settings });
  await produceBatch(kafka.brokers, app.input, batchOf('lz4', [{ value: 'a' }, { value: HUGE }, { value: 'b' }]));
  const cwd = folderWith(context, {
    'job.ts': `import { topology } from 'millrace';
      export default topology('${app.id}', (t) => void t.from('${app.input}').to('${app.output}'));`,
  });
  const replay = ['replay', 'job.ts', '--brokers', kafka.brokers];
  await millrace([...replay, '--save', join(cwd, 'range.jsonl')], { cwd });
  for (const args of [replay, ['run', 'job.ts', '--input', 'range.jsonl']]) {
    const { stdout, stderr } = await millrace(args, { cwd });
    expect(jsonLines(stdout)).toEqual([{ message: 'a' }, { message: 'b' }]);
    expect(stderr).toContain('the limit for input is 24 MiB');
  }
});
