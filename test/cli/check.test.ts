import { expect, test } from 'vitest';
import { folderWith, millrace } from '../support/process.js';

test('check prints the warnings of a topology, and passes it', async (context) => {
  const cwd = folderWith(context, {
    'app.ts': `import { count, topology } from 'millrace';
      export default topology('app', (t) => t.table('users').pipe(count({ by: 'plan' })).to('out'));`,
  });
  expect(await millrace(['check', 'app.ts'], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('is sound'),
    stderr: expect.stringMatching(/^warning: Step "count": it reads the changes of the table "table"/),
  });
});
