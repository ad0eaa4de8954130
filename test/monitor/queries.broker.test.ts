import { setTimeout as sleep } from 'node:timers/promises';
import { count } from 'millrace';
import { expect } from 'vitest';
import { eventually, numbered, scene, test, useKafka } from '../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../support/process.js';

const kafka = useKafka();

const counting = (lines) => lines.pipe(count({ by: 'message' }));
const KEYS = numbered(12).sort();
const httpToken = 'a-token-of-some-length';
const send = (app) => app.send(KEYS.map((key) => ({ key, value: key })));

async function ask(url: string, query: object) {
  const headers = { authorization: `Bearer ${httpToken}` };
  const response = await fetch(`${url}/state/count?${new URLSearchParams(query)}`, { headers });
  return { status: response.status, ...(await response.json()) };
}
const askAll = (url: string, more = {}) => Promise.all(KEYS.map((key) => ask(url, { key, ...more })));
const allAre = (url: string, value: number) =>
  eventually(async () => expect(await askAll(url)).toEqual(KEYS.map((key) => ({ status: 200, key, value }))));
const holds = (member, tasks: number) =>
  eventually(() => expect(member.logged(/^Joined/).at(-1)?.tasks).toHaveLength(tasks));

test('two members answer for every key through rebalances, and only with committed values', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const first = app.start(counting, { http: 0, httpToken });
  await send(app);
  await allAre(await first.url, 1);

  let [urls, rounds, isOver] = [[await first.url], 1, false];
  const answers = [];
  const asking = (async () => {
    for (; !isOver; rounds++) {
      await send(app);
      for (const url of urls) answers.push(...(await askAll(url).catch(() => [])));
      await sleep(100);
    }
  })();
  const second = app.start(counting, { stateDir: app.newFolder(), http: 0, httpToken });
  urls = [...urls, await second.url];
  await holds(second, 2);
  for (const url of urls) {
    await eventually(async () => expect((await askAll(url)).map(({ status }) => status)).toEqual(KEYS.map(() => 200)));
    const page = await eventually(async () => (await ask(url, { limit: 5, after: KEYS[2] })).entries ?? expect.fail());
    expect(page.map(({ key }) => key)).toEqual(KEYS.slice(3, 8));
  }
  await first.stop();
  await holds(second, 4);
  isOver = true;
  await asking;
  await allAre(await second.url, rounds);

  // A slow machine may make an answer wait past its limit, but none is wrong, and no key's value goes back.
  expect(answers.filter(({ status }) => status !== 200 && status !== 503)).toEqual([]);
  for (const key of KEYS) {
    const values = answers.flatMap((answer) => (answer.key === key ? answer.value : []));
    expect(values).toEqual(values.toSorted((a, b) => a - b));
  }
});

test('workers answer too, an owner that is down gives 503, and a standby answers if it may', async (context) => {
  const app = await scene(context, kafka, { partitions: 6 });
  const cwd = folderWith(context, {
    'counting.ts': `import { count, topology } from 'millrace';
      export default topology('${app.id}', (t) => t.from('${app.input}').pipe(count({ by: 'message' })).to('${app.output}'));`,
  });
  const common = ['--brokers', kafka.brokers, '--http-token', httpToken];
  const flags = ['--standbys', '2', '--session-timeout', '5m', '--http', '0', '--workers', '2'];
  const doomed = launch(process.execPath, [CLI, 'run', 'counting.ts', ...common, ...flags], { cwd });
  context.onTestFinished(() => void doomed.child.kill('SIGKILL'));
  const survivor = app.start(counting, { standbys: 2, http: 0, httpToken });
  const url = await survivor.url;
  await holds(survivor, 4);
  await send(app);
  await allAre(url, 1);
  await allAre(/http:\/\/127[\d.:]+/.exec(doomed.printed.stderr)[0], 1);

  const printed = async (...more) =>
    jsonLines((await millrace(['state', '--id', app.id, '--step', 'count', '--key', KEYS[0], ...more])).stdout);
  const fromChangelog = await printed('--brokers', kafka.brokers);
  expect(fromChangelog).toMatchObject([{ key: KEYS[0], state: { total: 1 } }]);
  expect(await printed(...common)).toEqual(fromChangelog);

  doomed.child.kill('SIGKILL');
  await doomed.ended;
  const answers = await askAll(url);
  expect(new Set(answers.map(({ status }) => status))).toContain(503);
  expect(answers.filter(({ status, value }) => status !== 503 && value !== 1)).toEqual([]);
  expect(answers.find(({ error }) => error).error.message).toMatch(/owner of the task .* does not answer/);
  await eventually(async () => {
    const stale = await askAll(url, { stale: true });
    expect(stale.map(({ value, age }) => [value, age >= 0])).toEqual(answers.map(({ status }) => [1, status === 503]));
  });
});
