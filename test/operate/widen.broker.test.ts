import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { topology } from 'millrace';
import { expect } from 'vitest';
import { sharedController } from '../../src/async/abort.js';
import { accessOf } from '../../src/kafka/access.js';
import { connect } from '../../src/kafka/connect.js';
import { EndTxn } from '../../src/kafka/wire/apis.js';
import { createLogger } from '../../src/log.js';
import { planWidening } from '../../src/operate/widen/plan.js';
import { widen } from '../../src/operate/widen/widen.js';
import { eventually, scene, test, useKafka } from '../support/kafka/scene.js';
import { millrace } from '../support/process.js';
import { otherKeys, sessionsAndWindows } from './support/widened.js';

const kafka = useKafka();
const START = Date.now() - 3_600_000;
const options = { sessionTimeout: '3s', slack: '1d' };

/** A round has each of 40 users in every partition's share, with starts in even rounds and finishes in odd ones. */
function round(number: number, partitions = [0, 1, 2, 3]) {
  return Array.from({ length: 40 }, (_, n) => ({
    partition: n % 4,
    timestamp: START + 10_000 * number + 100 * n,
    value: { user: `u${n}`, status: number % 2 === 0 || n % 5 === 0 ? 'start' : 'done', [`round${number}`]: true },
  })).filter(({ partition }) => partitions.includes(partition));
}
const last = [0, 1, 2, 3].map((partition) => ({ partition, timestamp: START + 1_000_000, value: { user: 'last' } }));
const rowsOf = async (app) => (await kafka.read(app.output)).map(({ key, value }) => `${key} ${value}`).sort();

function commandOf(app, name: string) {
  const file = join(app.newFolder(), 'topology.ts');
  writeFileSync(
    file,
    `import { topology } from 'millrace';
    import { ${name} } from '${new URL('support/widened.ts', import.meta.url).pathname}';
    export default topology('${app.id}', (t) => t.from('${app.input}').pipe(${name}).to('${app.output}'));`,
  );
  return (...flags: string[]) => millrace(['widen', file, '--brokers', kafka.brokers, '--step', 'users', ...flags]);
}

/** Widens, but stops for good just after so many transactions. Gives whether it got to its end. */
async function widenUntil(app, transactions: number): Promise<boolean> {
  const stopping = sharedController();
  const [log, { signal }] = [createLogger('silent'), stopping];
  const cluster = await connect(await accessOf({ brokers: kafka.brokers }), app.id, log, signal);
  const send = cluster.send.bind(cluster);
  let left = transactions;
  cluster.send = (...request) =>
    send(...request).finally(() => request[2] === EndTxn && --left === 0 && stopping.abort());
  const application = { id: app.id, cluster, log, signal };
  const defined = topology(app.id, (t) => t.from(app.input).pipe(sessionsAndWindows).to(app.output));
  try {
    await widen(application, await planWidening(application, defined, 'users', 16));
    return true;
  } catch (error) {
    if (error !== signal.reason) throw error;
    return false;
  } finally {
    cluster.close();
  }
}

test('a stage with open sessions, windows and waiting events goes from 4 to 16 partitions, however often it is cut short', async (context) => {
  const [app, narrow] = await Promise.all([0, 1].map(() => scene(context, kafka, { partitions: 4 })));
  // The second round lacks a partition, so the others' events wait for its clock.
  const before = [...round(0), ...round(1, [0, 1, 2])];
  const after = [...round(1, [3]), ...round(2), ...round(3), ...last];
  await narrow.send([...before, ...after]);
  await app.send(before);
  const member = app.start(sessionsAndWindows, options);
  await eventually(async () => {
    const changelog = await kafka.read(`${app.id}.changelog.${app.input}`);
    const offsets = new Map(changelog.map(({ partition, value }) => [partition, JSON.parse(value).offset]));
    expect([...offsets.values()]).toEqual([20, 20, 20, 10]);
    expect((await kafka.read(`${app.id}.changelog.${app.id}.repartition.users`)).length).toBeGreaterThan(100);
  });
  await member.stop();

  const command = commandOf(app, 'sessionsAndWindows');
  expect(await command('--partitions', '6')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('such as 8 or 16'),
  });
  expect((await command('--partitions', '16')).stdout).toMatch(/from 4 to 16.*\nShare out \d+ open keys.*Nothing has/s);
  for (const transactions of [1, 2, 3, 3, 4]) expect(await widenUntil(app, transactions)).toBe(false);
  await expect(app.runToEnd(sessionsAndWindows)).rejects.toMatchObject({ code: 'WIDENING_UNFINISHED' });
  expect(await command('--partitions', '16', '--yes')).toMatchObject({ code: 0 });
  expect((await command('--partitions', '16', '--yes')).stdout).toContain('has 16 partitions already');

  await app.send(after);
  for (const each of [app, narrow]) each.start(sessionsAndWindows, options);
  await eventually(async () => {
    const rows = await rowsOf(narrow);
    // Sessions that finish or expire, and for each user four windows.
    expect(rows).toHaveLength(2 * 32 + 8 + 4 * 40);
    expect(await rowsOf(app)).toEqual(rows);
  });
  const stores = JSON.parse((await millrace(['state', '--id', app.id, '--brokers', kafka.brokers, '--json'])).stdout);
  expect(stores.map(({ openKeys }) => openKeys <= 1)).toEqual([true, true]);
  const { stdout } = await millrace(['state', '--id', app.id, '--brokers', kafka.brokers, '--step', 'combine']);
  expect(stdout).toBe('');
});

test("a stage whose state does not go by the repartition's keys is refused", async (context) => {
  const app = await scene(context, kafka, { partitions: 4 });
  await app.send(round(0));
  await app.runToEnd(otherKeys);
  expect(await commandOf(app, 'otherKeys')('--partitions', '8', '--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has other keys than'),
  });
});
