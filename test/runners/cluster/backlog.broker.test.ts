import { join } from 'node:path';
import { expect } from 'vitest';
import { eventually, scene, testAlone as test, useKafka } from '../../support/kafka/scene.js';
import { CLI, jsonLines, launch, ROOT } from '../../support/process.js';
import { dice } from '../../support/random.js';

const kafka = useKafka();
const TOPOLOGY = join(ROOT, 'test/runners/cluster/support/sessions-topology.ts');
const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Six hours: starts on one busy partition, finishes on two thin ones, and nothing on the fourth. */
function backlog() {
  const roll = dice(5);
  const began = Date.now() - 7 * HOUR;
  const sessions = Array.from({ length: 12_000 }, (_, id) => ({
    id,
    at: began + id * 1800,
    lasts: roll() < 0.25 ? 1 + Math.floor(roll() * 20 * MINUTE) : Infinity,
  }));
  const finished = sessions.filter(({ lasts }) => lasts < Infinity);
  const records = [
    ...sessions.map(({ id, at }) => ({ partition: 0, timestamp: at, value: { id, status: 'start', at } })),
    ...finished.map(({ id, at, lasts }) => ({
      partition: 1 + (id % 2),
      timestamp: at + lasts,
      value: { id, status: 'done', lasts },
    })),
  ].sort((a, b) => a.timestamp - b.timestamp);
  const end = records.at(-1).timestamp;
  return {
    records,
    out: finished.filter(({ lasts }) => lasts < 10 * MINUTE).map((each) => ({ ...each, status: 'done' })),
    unmatched: finished.filter(({ lasts }) => lasts >= 10 * MINUTE).map(({ id }) => id),
    expired: sessions.filter(({ at, lasts }) => lasts >= 10 * MINUTE && at + 10 * MINUTE <= end).map(({ id }) => id),
  };
}

function member(context, app, stateDir: string, pause: number) {
  const flags = ['--brokers', kafka.brokers, '--state-dir', stateDir, '--session-timeout', '6s', '--until-end'];
  const env = { ID: app.id, INPUT: app.input, PAUSE_MS: pause };
  const running = launch(process.execPath, [CLI, 'run', TOPOLOGY, ...flags, '--cache-mb', '1'], { env });
  context.onTestFinished(() => void running.child.kill('SIGKILL'));
  return running;
}

for (const [instances, kills] of [
  [1, 0],
  [1, 2],
  [3, 2],
]) {
  test(`six hours of backlog give exactly the timely pairs, on ${instances} with ${kills} kills`, async (context) => {
    const app = await scene(context, kafka, { partitions: 4 });
    const { records, ...wanted } = backlog();
    await app.send(records);
    const folders = Array.from({ length: instances }, app.newFolder);
    const pause = kills > 0 ? 0.7 : 0;
    const members = folders.map((folder) => member(context, app, folder, pause));

    for (let kill = 0; kill < kills; kill++) {
      await eventually(async () => expect((await app.records()).length).toBeGreaterThan(100 + 400 * kill));
      // The one that reads the busy partition, for which all others must then wait.
      const holdsStarts = ({ printed }) => jsonLines(printed.stderr).findLast(({ tasks }) => tasks)?.tasks ?? [];
      const n = Math.max(
        0,
        members.findIndex((each) => holdsStarts(each).includes(`${app.input}/0`)),
      );
      members[n].child.kill('SIGKILL');
      await members[n].ended;
      members[n] = member(context, app, kill === 0 ? folders[n] : app.newFolder(), pause);
    }
    for (const { ended } of members) expect(await ended).toMatchObject({ code: 0 });

    const sorted = async (topic: string) => (await app.records(`${app.id}.${topic}`)).sort((a, b) => a.id - b.id);
    expect(await sorted('out')).toEqual(wanted.out);
    expect((await sorted('unmatched')).map(({ id }) => id)).toEqual(wanted.unmatched);
    // Idle time goes on after the last record, so the newest sessions may have expired too.
    expect((await sorted('expired')).map(({ id }) => id).slice(0, wanted.expired.length - 300)).toEqual(
      wanted.expired.slice(0, -300),
    );
  });
}
