import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { lookup } from 'millrace';
import { describe, expect } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { serve, startCommand } from '../connectors/support/service.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { test, useBrowser } from './support/browser.js';
import { feed } from './support/feed.js';
import { TOKEN } from './support/stand-in.js';

const open = useBrowser();

/** An address that refuses connections until `start` is called. */
async function serviceThatIsDown({ onTestFinished }) {
  const port = await freePort();
  const server = createServer((_request, response) => response.end('{}'));
  onTestFinished(() => void server.close());
  const call = () =>
    fetch(`http://127.0.0.1:${port}`).then(
      (response) => response.json(),
      (error) => Promise.reject(error.cause),
    );
  return { call, start: () => once(server.listen(port, '127.0.0.1'), 'listening') };
}

/** Runs the command on a log file. Its step takes 20 ms for each line while the file "slow" is there. */
async function startService(context, lines: number) {
  const cwd = folderWith(context, {
    slow: '',
    'app.log': 'line\n'.repeat(lines),
    'app.mjs': `import { existsSync } from 'node:fs';
      import { topology } from 'millrace';
      import { tail } from 'millrace/tail';
      const block = () => existsSync('slow') && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      export default topology('app', (t) => t.from(tail({ paths: 'app.log' })).peek(block).filter(() => false).to('out'));`,
  });
  const command = startCommand(context, ['app.mjs', '--http', '0'], { cwd });
  return { ...command, cwd, url: (await command.logs(/^The page/)).url };
}

describe.concurrent('the top line', () => {
  test('names a sink whose service is down, with its error and its backlog', async (context) => {
    const [{ source, send }, service] = [feed(), await serviceThatIsDown(context)];
    const archive = {
      name: 'archive',
      async write(batch) {
        for await (const _ of batch.events()) await service.call();
      },
    };
    const app = serve(context, (t) => t.from(source).to(archive), { http: 0, httpToken: TOKEN });
    const { page, says, shows } = await open(context, await app.url);
    await says(/^good: Running/);

    await send(['one', 'two', 'three']);
    await says(
      /^bad: Sink held up: "archive" has been failing since [\d:]+\. Its error is hidden.* backlog is 3 records/,
    );
    await page.locator('#token').fill(TOKEN);
    await page.keyboard.press('Enter');
    await says(/^bad: Sink held up: "archive" .*: connect ECONNREFUSED .* Its backlog is 3 records/);
    await shows('#sum', '3 read = 0 written + 3 waiting + 0 merged');

    await service.start();
    await says(/^good: Running/);
    await shows('#sum', '3 read = 3 written + 0 merged');
  });

  test('names a step whose service is down', async (context) => {
    const [{ source, send }, service] = [feed(), await serviceThatIsDown(context)];
    const owners = lookup({ by: 'message', load: service.call, into: 'owner' });
    const app = serve(context, (t) => t.from(source).pipe(owners).to('out'), { http: 0 });
    const { says } = await open(context, await app.url);
    const sent = send(['one']);
    await says(/^bad: Step held up: "lookup" has been failing since .*ECONNREFUSED/);
    await service.start();
    await sent;
    await says(/^good: Running/);
  });

  test('names a source that fails, until it has kept running', async (context) => {
    const [{ source }, service] = [feed(), await serviceThatIsDown(context)];
    const run = (given) => service.call().then(() => source.run(given));
    const app = serve(context, (t) => t.from({ ...source, run }).to('out'), { http: 0 });
    const { says } = await open(context, await app.url);
    await says(/^bad: Source held up: "feed" has been failing since .*ECONNREFUSED/);
    await service.start();
    await says(/^good: Running/);
  });

  test('warns when every record fails, after however many good ones', async (context) => {
    const { source, send } = feed();
    const check = ({ message }) => expect(message).toBe('good');
    const app = serve(context, (t) => t.from(source).peek(check).to('out'), { http: 0 });
    await send(Array(5000).fill('good'));
    await send(Array(100).fill('bad'));
    const { says, topLines } = await open(context, await app.url);
    await says(/^bad: Records are failing: "peek" made dead letters of 100 of its last 100 records/);
    expect((await topLines()).join()).not.toContain('good:');
    await send(Array(100).fill('good'));
    await says(/^good: Running/);
  });

  test('says that a service with no broker is behind, which answers all the while', async (context) => {
    const { url, cwd } = await startService(context, 30_000);
    const { says } = await open(context, url);
    // The lines take ten minutes, so this answer comes in the middle of them.
    await says(/^busy: Behind: It is \d.* behind/);
    rmSync(join(cwd, 'slow'));
    await says(/^good: Running/);
  });

  test('blames neither Kafka nor the process when the browser is offline', async (context) => {
    const app = serve(context, (t) => t.from(feed().source).to('out'), { http: 0 });
    const { page, says } = await open(context, await app.url);
    await says(/^good/);
    await page.context().setOffline(true);
    await says(/^bad: Contact lost: This browser is offline, and has heard nothing from the process since [\d:]+\.$/);
    await page.context().setOffline(false);
    await says(/^good/);
  });

  test("and the tab's title say that the process is paused or has stopped, even in a hidden tab", async (context) => {
    const { url, kill } = await startService(context, 0);
    const { page, says } = await open(context, url);
    const isTitled = (wanted: string) => eventually(async () => expect(await page.title()).toBe(wanted));
    await isTitled('app: Running · Millrace');
    void kill('SIGSTOP');
    await says(/^bad: No answer: The process has not answered since/);
    void kill('SIGCONT');
    await isTitled('app: Running · Millrace');

    await page.evaluate(`Object.defineProperty(document, 'hidden', { value: true })`);
    await kill('SIGTERM');
    await isTitled('app: No answer · Millrace');
  });
});
