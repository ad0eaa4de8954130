import { join as joinPath } from 'node:path';
import { absent, aggregateRows, count, join, joinTable, joinTables, tally, topology } from 'millrace';
import { expect, test } from 'vitest';
import { explainInFiles } from '../../src/operate/explain/explain.js';
import { Job } from '../../src/operate/replay/job.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith } from '../support/process.js';

const LINES = '{"other":1}\n{"user":1}';
const name = 'step';
const PAIRED = ['user', 'left', 'right'];

test.for([
  { of: 'join', operator: (other) => join(other, { name, within: '1h' }), fields: PAIRED },
  { of: 'joinTable', operator: (other) => joinTable(other, { name }), fields: PAIRED },
  { of: 'joinTables', operator: (other) => joinTables(other, { name }), fields: PAIRED },
  { of: 'a foreign key', operator: (other) => joinTables(other, { name, by: 'user' }), fields: PAIRED },
  {
    of: 'aggregateRows',
    operator: () => aggregateRows(tally(), { name, by: 'user' }),
    fields: ['user', 'key', 'value'],
  },
  { of: 'a total of all', operator: () => count({ name, by: [] }), fields: ['user', 'key', 'value', 'event.key'] },
  { of: 'absent', operator: () => absent({ name, by: 'user', for: '1h', expect: [1] }), fields: [] },
])("explain shows the user's record, and not the messages within $of", async ({ operator, fields }, context) => {
  const explained = topology('app', (t) => {
    const { other, rest } = t
      .from('in')
      .withKey(() => '1')
      .branch({ other: (record) => record.other });
    rest.pipe(operator(other)).to('out');
  });
  const scratchDir = folderWith(context, { 'app.log': LINES });
  const job = new Job({ scratchDir, cacheBytes: 0, log: memoryLogger(), signal: context.signal });

  const { steps } = await explainInFiles(job, explained, { inputs: [joinPath(scratchDir, 'app.log')] }, { line: 2 });
  const within = steps.filter(({ step }) => step.startsWith(name));
  expect(within.length).toBeGreaterThan(2);
  const changed = within.flatMap(({ step, changes = [] }) => changes.map(({ field }) => `${step}: ${field}`));
  expect([...new Set(changed)]).toEqual(fields.map((field) => `${name}: ${field}`));
});
