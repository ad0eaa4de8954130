import { PassThrough, Writable } from 'node:stream';
import { run, topology } from 'millrace';
import { expect } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { start } from '../../src/runners/run.js';
import { serve, startCommand } from '../connectors/support/service.js';
import { eventually } from '../support/eventually.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith, millrace } from '../support/process.js';
import { test, useBrowser } from './support/browser.js';
import { feed } from './support/feed.js';
import { request, serveStandIn, snapshot, TOKEN, task } from './support/stand-in.js';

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
  input.end(`one\ntwo\n${'more\n'.repeat(12_343)}`);
  const { page, faults, shows } = await open(context, await url);
  await shows('#verdict', 'Finished');
  await shows('.edge .rate', /^12,345\n12,345\n12,345$/);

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
  await page.locator('#letters summary').click();

  for (const [token, selector, wanted] of [
    ['wrong', '#token-fault', 'That is not the token.'],
    [TOKEN, '#letters details[open] pre', 'private text'],
  ]) {
    await page.locator('#token').fill(token);
    await page.keyboard.press('Enter');
    await shows(selector, wanted);
  }
  expect(faults).toEqual([]);
  await close();
  await shows('#verdict', 'No answer');
});

test('the finder prefers names and goes from match to match, and the top line stays in view', async (context) => {
  const named = topology('app', (t) =>
    t
      .from('orders')
      .peek(() => {}, { name: 'check-orders' })
      .to('out', { name: 'orders-out' }),
  );
  const { url } = await serveStandIn(context, { topology: named });
  const { page, shows } = await open(context, `${url}/#step=${encodeURIComponent(MARKUP)}`);
  await page.setViewportSize({ width: 1000, height: 500 });
  await shows('#unknown-step', `This topology has no step named "${MARKUP}".`);

  await page.locator('#finder').fill('ORDERS');
  for (const [n, name] of ['orders-out', 'check-orders', 'from', 'orders-out'].entries()) {
    await page.keyboard.press('Enter');
    await shows('#found, #unknown-step, #inspected', new RegExp(`^${(n % 3) + 1} of 3\\n\\n${name}$`));
  }
  expect(await page.evaluate('scrollY')).toBeGreaterThan(100);
  expect((await page.locator('#verdict').boundingBox()).y).toBeGreaterThan(0);

  await page.locator('#finder').fill('nothing');
  await page.keyboard.press('Enter');
  await shows('#found', 'No step matches.');
});

test('a tap has a filter, shows what is dropped, and no row moves under the pointer', async (context) => {
  const { source, send } = feed();
  const keeps = ({ message }) => expect(message).not.toMatch(/^poison/) && !message.startsWith('noise');
  const app = serve(context, (t) => t.from(source).filter(keeps).to('out'), { http: 0 });
  const { page, shows } = await open(context, `${await app.url}/#step=filter`);
  await shows('#tap-note', 'This is a sample');
  await page.locator('#where').fill('message~!');
  await page.keyboard.press('Enter');
  await page.waitForResponse(/where=/);
  await send(['kept', 'kept!', 'noise', 'noise!', 'poison 1']);
  await shows('#samples-out pre', /^{"message":"kept!"}$/);
  await shows('#samples-dropped pre', /^{"message":"noise!"}$/);

  await page.locator('#samples-out li').hover();
  await send(['later!']);
  await shows('#samples-in pre', 'later!');
  await shows('#samples-out pre', /^{"message":"kept!"}$/);

  await page.locator('#letters summary').hover();
  await shows('#samples-out pre', /^{"message":"later!"}\n{"message":"kept!"}$/);
  await send(['poison 2']);
  await shows('#sum', '2 dead');
  await shows('#letters pre', /^{"message":"poison 1"}$/);
  await page.mouse.move(0, 0);
  await shows('#letters pre', /poison 2.*\n.*poison 1/);
});

test('on files, a click on a record shows what explain prints, as text and only for the token', async (context) => {
  const cwd = folderWith(context, {
    'app.log': `first\n${MARKUP}\npoison\n`,
    // The page stays up only on a terminal.
    'app.mjs': `import { topology } from 'millrace';
      process.stderr.isTTY = true;
      const mark = ({ message }) => ({ message, length: message === 'poison' ? undefined.length : message.length });
      export default topology('app', (t) => t.from('logs').map(mark).to('out'));`,
  });
  const run = ['app.mjs', '--input', 'app.log'];
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  startCommand(context, [...run, '--http', address, '--http-token', TOKEN, '--log-level', 'silent'], { cwd });
  await eventually(() => request(url));
  const { page, faults, shows } = await open(context, `${url}/#step=map`);
  await page.locator('#token').fill(TOKEN);
  await page.keyboard.press('Enter');

  await page.locator('#samples-out pre', { hasText: 'script' }).click();
  const { stdout } = await millrace(['explain', ...run, '--line', '2'], { cwd });
  expect(stdout).toContain(MARKUP);
  await shows('#explanation-text', stdout);
  expect(await page.locator('dialog script, dialog img').count()).toBe(0);
  await page.keyboard.press('Escape');
  expect(await page.locator('#inspector').isVisible()).toBe(true);

  await page.locator('#letters summary').click();
  await page.locator('#letters .explain').click();
  await shows('#explanation-text', /^app.log:3\n.*a dead letter, thrown at \S*app.mjs:3/s);
  expect(faults).toEqual([]);

  const authorization = `Bearer ${TOKEN}`;
  const asked = (origin: string, headers: object) => request(`${url}/api/explain?origin=${origin}`, headers);
  expect((await asked('app.log:1', {})).status).toBe(401);
  expect((await asked('app.log:1', { authorization, host: 'other.example' })).status).toBe(403);
  await eventually(async () =>
    expect(await asked('app.mjs:1', { authorization })).toMatchObject({
      status: 422,
      body: expect.stringContaining('which file'),
    }),
  );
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
