import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { run } from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import measuring from '../../topologies/metrics.js';
import { memoryLogger } from '../support/logger.js';
import { jsonLines, ROOT } from '../support/process.js';

/** Runs an example on the file that its second line names. */
async function outputOf(example: string) {
  const [, input] = /--input (\S+)/.exec(readFileSync(`${ROOT}topologies/${example}.ts`, 'utf8'));
  const output = new PassThrough();
  const printed = text(output);
  const { default: defined } = await import(`../../topologies/${example}.ts`);
  const counts = await run(defined, { input: ROOT + input, output, logger: memoryLogger() }).done;
  output.end();
  expect(counts.deadLetters).toBe(0);
  return jsonLines(await printed);
}

test.each([
  ['pods', ({ level }) => level, ['info', 'warn', 'error', 'info', 'error', 'error']],
  ['new-bugs', ({ message }) => message, ['order 1042 has no payment']],
  ['new-patterns', ({ pattern }) => pattern, ['ERROR the coupon table is locked']],
  ['sampling', ({ request, rate }) => (rate === 1 ? request : []), ['r6', 'r6', 'r6']],
  ['context', ({ level, message }) => (level === 'debug' ? message : []), ['calling the bank']],
  ['silence', ({ key, state }) => `${key} ${state}`, ['web-3 firing', 'web-2 firing', 'web-2 resolved']],
  ['guessing', ({ requests }) => requests, ['r1', 'r3', 'r4', 'r5']],
  ['top-routes', ({ value }) => [value.users, ...value.routes.map(({ count }) => count)], [3, 5, 4]],
  ['owners', ({ team }) => (team === 'payments' ? team : []), ['payments', 'payments', 'payments']],
])('the example %s does what it says', async (example, show, wanted) =>
  expect((await outputOf(example)).flatMap(show)).toEqual(wanted),
);

test('the example metrics counts lines and times', async () => {
  const driver = testTopology(measuring);
  await driver.sendAll(readFileSync(`${ROOT}topologies/samples/web.jsonl`, 'utf8').trimEnd().split('\n'));
  expect(driver.metrics()).toContain('web_lines_total{level="warn"} 3\n');
  expect(driver.metrics()).toContain('web_answer_milliseconds_bucket{route="/cart",le="50"} 2\n');
});
