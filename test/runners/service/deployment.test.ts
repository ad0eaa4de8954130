import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Rocks } from '../../../src/store/rocks.js';
import { serve } from '../../connectors/support/service.js';
import { eventually } from '../../support/eventually.js';
import { folderWith } from '../../support/process.js';

test('dropping a sink frees every partition of its queue', async (context) => {
  const stateDir = folderWith(context);
  const records = Array.from({ length: 40 }, (_, n) => ({ key: `k${n}`, value: 'waiting' }));
  const sourceOf = (given) => ({ name: 'input', run: ({ commit }) => commit(given) });
  const tried = new Set();
  const down = { name: 'down', write: ({ partition }) => Promise.reject(new Error(`${tried.add(partition).size}`)) };
  async function waiting(): Promise<number> {
    const rocks = await Rocks.open(join(stateDir, 'app.local'));
    const rows = await rocks.scan('queue/', 'queue0', 1000).finally(() => rocks.close());
    return rows.filter(([, value]) => value.includes('waiting')).length;
  }

  const first = serve(context, (t) => t.from(sourceOf(records)).to(down, { partitions: 3 }), { stateDir });
  await eventually(() => expect(tried.size).toBe(3));
  await first.stop();
  expect(await waiting()).toBe(3);

  await serve(context, (t) => t.from(sourceOf([])).to('out'), { stateDir, drop: ['down'] }).done;
  expect(await waiting()).toBe(0);
});
