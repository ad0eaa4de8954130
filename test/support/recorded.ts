import { readFileSync } from 'node:fs';
import { topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { parseJson } from '../../src/event/json.js';
import { parseTime } from '../../src/event/time.js';

/**
 * Tests TypeScript forms against what Fluentd gave. A form is an operator or a list of them, and for the text of a
 * formatter it ends in that. Cases about `fluent.conf` itself have no form.
 */
export function recorded(file: string, forms: Record<string, unknown>): void {
  const cases = parseJson(readFileSync(new URL(`../fixtures/fluentd/${file}.json`, import.meta.url), 'utf8'));
  describe(file, () => {
    test.for(Object.keys(forms))('%s', async (name) => {
      const { input, output, text, dead = 0 } = cases.find((each) => each.name === name);
      const steps = [forms[name]].flat();
      const format = text === undefined ? undefined : steps.pop();
      const piped = (t) => steps.reduce((stream, step) => stream.pipe(step), t.from('in')).to('out', { format });
      const driver = testTopology(topology('test', piped));
      for (const { tag, time, record } of input) await driver.send(record, { tag, time });
      await driver.end();

      if (format) expect(driver.values().join('\n').concat('\n')).toBe(text);
      else {
        expect(driver.records()).toEqual(output.map(({ record }) => record));
        expect(driver.events()).toMatchObject(output.map(({ tag, time }) => ({ tag, ...(time && parseTime(time)) })));
      }
      expect(driver.deadLetters).toHaveLength(dead);
    });
  });
}
