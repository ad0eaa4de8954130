import * as millrace from 'millrace';
import { describe, expect, test } from 'vitest';
import { deployments } from '../operators/support/deployments.js';
import { releases } from './stored/fixtures.js';
import { EVENTS, RECORDED, stories } from './stored/hot-keys.js';

describe.for(releases())('from what $release stored', ({ json }) => {
  test.for(Object.entries(stories(millrace)))(
    'a hot key of %s goes on as if it had never stopped',
    async ([name, operator]) => {
      const { rows, emitted } = json('hot-keys.json')[name];
      const [upgraded, whole] = [deployments(rows), deployments()];
      await upgraded.run(operator, EVENTS.slice(RECORDED), { ends: true });
      await whole.run(operator, EVENTS, { ends: true });
      expect(upgraded.output.length).toBeGreaterThan(0);
      expect(JSON.stringify(upgraded.output)).toBe(JSON.stringify(whole.output.slice(emitted)));
      expect(await upgraded.left()).toEqual([]);
    },
  );
});
