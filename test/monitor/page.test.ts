import { PassThrough, Writable } from 'node:stream';
import { run, topology } from 'millrace';
import { expect } from 'vitest';
import { start } from '../../src/runners/run.js';
import { memoryLogger } from '../support/logger.js';
import { test, useBrowser } from './support/browser.js';
import { serveStandIn, snapshot, TOKEN, task } from './support/stand-in.js';

const MARKUP = '<script>window.ran=1</script><img src=x onerror=window.ran=1>';

const shop = topology('shop', (t) => {
  t.from('logs')
    .peek(({ message }) => {
      if (message.startsWith('poison')) throw new Error(message);
    })
    .map((record) => ({ ...record, seen: true }), { name: 'mark' })
    .to('out');
});

const open = useBrowser();

function onStream({ onTestFinished }, launch = run) {
  const input = new PassThrough();
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const running = launch(shop, { input: { stream: input }, output, logger: memoryLogger(), http: 0 });
  onTestFinished(async () => {
    input.end();
    await running.stop();
  });
  return { input, url: running.url };
}

test('rates move, and markup in a tapped record or a dead letter is text', async (context) => {
  const { input, url } = onStream(context);
  const { page, faults, shows } = await open(context, await url);
  await shows('.edge .rate', /^0\/s\n0\/s\n0\/s$/);

  input.write(`poison ${MARKUP}\n`);
  const feeding = setInterval(() => input.write(`${MARKUP}\n`), 50);
  context.onTestFinished(() => clearInterval(feeding));
  await shows('.edge .rate', /^(?:[1-9][\d.]*\/s\n?){3}$/);

  await page.getByRole('button', { name: 'mark' }).click();
  await shows('#samples-in pre', `{"message":"${MARKUP}"}`);
  await shows('#samples-out pre', `{"message":"${MARKUP}","seen":true}`);
  await shows('#letters summary', `poison ${MARKUP}`);
  await shows('#letters pre', MARKUP);
  expect(await page.locator('main script, main img').count()).toBe(0);
  expect(await page.evaluate('window.ran')).toBeUndefined();

  clearInterval(feeding);
  await shows('.edge .rate', /^0\/s\n0\/s\n0\/s$/);
  expect(faults).toEqual([]);
});

test('a file that has gone through shows its totals and first records, by keyboard', async (context) => {
  const { input, url } = onStream(context, (defined, options) => start(defined, options, { lingers: true }));
  input.end('one\ntwo\n');
  const { page, faults, shows } = await open(context, await url);
  await shows('#verdict', 'Finished');
  await shows('.edge .rate', /^2\n2\n2$/);

  await page.getByRole('button', { name: 'Zoom in' }).focus();
  for (const key of ['Tab', 'ArrowRight', 'ArrowRight', 'Enter']) await page.keyboard.press(key);
  await shows('#samples-out pre', '{"message":"one","seen":true}\n{"message":"two","seen":true}');
  await page.keyboard.press('Escape');
  await page.locator('#inspector').waitFor({ state: 'hidden' });
  expect(faults).toEqual([]);
});

test("it shows a group's lag and members, and records only for the token", async (context) => {
  const tasks = Array.from({ length: 256 }, (_, partition) => task({ partition }));
  tasks[200] = task({ partition: 200, heldBy: { task: 'logs.raw/3', seconds: 90 } });
  const members = async () => [
    { instanceId: 'a', host: '10.0.0.1', isLocal: true, tasks: [0, 1, 2, 10].map((n) => `logs.raw/${n}`) },
  ];
  const answers = { snapshot: async () => snapshot({ tasks }), members };
  const { url, close } = await serveStandIn(context, answers, { httpToken: TOKEN });
  const { page, faults, shows } = await open(context, `${url}/`);
  await shows('#reason', "logs.raw/3 holds a stage's clock 90 s back.");
  await shows('#task-rows th', /^logs.raw\/200/);
  await shows('#members', '0–2, 10');
  await shows('#letters', 'BAD_JSON');
  expect(await page.content()).not.toContain('private');

  for (const [token, selector, wanted] of [
    ['wrong', '#token-fault', 'That is not the token.'],
    [TOKEN, '#letters', 'private error'],
  ]) {
    await page.locator('#token').fill(token);
    await page.keyboard.press('Enter');
    await shows(selector, wanted);
  }
  expect(faults).toEqual([]);
  await close();
  await shows('#verdict', 'No answer');
});

test('work that repeats waits while the tab is hidden', async (context) => {
  const { page, shows } = await open(context, (await serveStandIn(context)).url);
  await shows('#verdict', 'Keeping up');
  const asked = await page.evaluate(`(async () => {
    const { repeat } = await import('./client.js');
    let calls = 0;
    Object.defineProperty(document, 'hidden', { value: true, configurable: true });
    repeat(60_000, async () => void calls++);
    await new Promise((resolve) => setTimeout(resolve));
    const whileHidden = calls;
    Object.defineProperty(document, 'hidden', { value: false });
    document.dispatchEvent(new Event('visibilitychange'));
    await new Promise((resolve) => setTimeout(resolve));
    return [whileHidden, calls];
  })()`);
  expect(asked).toEqual([0, 1]);
});
