import { once } from 'node:events';
import type { SourceContext } from 'millrace';
import { expect } from 'vitest';
import { eventually } from '../../support/eventually.js';

/** A source that a test feeds. */
export function feed() {
  let context: SourceContext;
  const source = {
    name: 'feed',
    async run(given) {
      context = given;
      await once(given.signal, 'abort');
    },
  };
  async function send(values: string[]) {
    await eventually(() => expect(context).toBeDefined());
    await context.commit(values.map((value) => ({ key: '', value })));
  }
  return { source, send };
}
