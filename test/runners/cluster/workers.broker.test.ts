import { fileURLToPath } from 'node:url';
import { run, topology } from 'millrace';
import { expect } from 'vitest';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../../support/process.js';

const kafka = useKafka();
const COUNTING = fileURLToPath(new URL('support/counting-topology.ts', import.meta.url));
const KEYS = numbered(20, 'key');
const isAlive = (pid: number) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

test('workers share the tasks under one page, one that dies is replaced, and their count can change', async (context) => {
  const app = await scene(context, kafka, { partitions: 4 });
  const folder = app.newFolder();
  const flags = [
    'run',
    COUNTING,
    '--id',
    app.id,
    '--brokers',
    kafka.brokers,
    '--state-dir',
    folder,
    '--session-timeout',
    '5s',
  ];
  const options = { env: { INPUT: app.input, OUTPUT: app.output } };
  let rounds = 0;
  async function round() {
    await app.send(KEYS.map((key) => ({ key, value: 'x' })));
    rounds++;
  }
  const isWhole = async () =>
    expect((await app.messages()).sort()).toEqual(KEYS.flatMap((key) => numbered(rounds, key)).sort());

  const command = launch(process.execPath, [CLI, ...flags, '--workers', '2', '--http', '0'], options);
  context.onTestFinished(() => void command.child.kill('SIGKILL'));
  const logs = () => jsonLines(command.printed.stderr);
  const pidOf = (worker: number) =>
    logs().findLast((line) => line.worker === worker && /with 4 tasks/.test(line.msg))?.pid;
  await eventually(() => expect([pidOf(1), pidOf(2)]).toEqual([expect.any(Number), expect.any(Number)]));
  const url = /http:\/\/[\d.:]+/.exec(command.printed.stderr)[0];
  const read = async () =>
    Number(/^millrace_records_read_total.* (\d+)$/m.exec(await (await fetch(`${url}/metrics`)).text())[1]);
  await round();
  await eventually(async () => expect(await read()).toBe(20));

  const victim = pidOf(2);
  process.kill(victim, 'SIGKILL');
  await round();
  await eventually(isWhole);
  await eventually(async () => expect([await read(), (await fetch(`${url}/readyz`)).status]).toEqual([40, 200]));
  expect(logs().filter(({ msg }) => /Worker 2 has ended with SIGKILL/.test(msg))).toHaveLength(1);

  const pids = [...new Set(logs().flatMap(({ pid }) => pid ?? []))];
  command.child.kill('SIGKILL');
  await command.ended;
  await eventually(() => expect(pids.filter(isAlive)).toEqual([]));
  for (const workers of ['3', '1']) {
    await round();
    const { code, stderr } = await millrace([...flags, '--workers', workers, '--until-end'], options);
    expect([code, jsonLines(stderr).filter(({ msg }) => /^Done/.test(msg))]).toMatchObject([
      0,
      [{ read: 20, written: 20, added: 0 }],
    ]);
  }
  await isWhole();
});

test("a worker's failure is reported once, and ends the run", async (context) => {
  const logger = memoryLogger();
  const defined = topology('no-such-input', (t) => t.from('absent').to('out'));
  const folder = folderWith(context, {
    'topology.ts': `import { topology } from 'millrace'; export default topology('x', (t) => t.from('absent').to('out'));`,
  });
  const options = { brokers: kafka.brokers, stateDir: folder, workers: 2, logger };
  expect(() => run(defined, options)).toThrow('Give its "file"');
  await expect(run(defined, { ...options, file: `${folder}/topology.ts` }).done).rejects.toMatchObject({
    code: 'NO_INPUT_TOPIC',
  });
  expect(logger.lines.filter(({ msg }) => /is replaced/.test(msg))).toEqual([]);
});
