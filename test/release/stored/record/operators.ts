import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { run } from 'millrace';
import { archive, SETTINGS } from '../application.js';
import { OPERATOR_STORIES, topologyOf } from '../operator-stories.js';
import { NOTHING, start } from '../play.js';
import { deliveredFrom, numbering, PARTITIONS, partitioned } from '../sink-queues.js';
import { type Recording, until } from './recording.js';

/** Records those that the release lacks, and leaves the others as they are. It needs no broker. */
export async function recordOperators(recording: Recording): Promise<void> {
  const lacks = (name: string) => !existsSync(join(recording.folder, name));
  mkdirSync(join(recording.folder, 'operators'), { recursive: true });
  for (const [name, story] of Object.entries(OPERATOR_STORIES)) {
    if (!lacks(`operators/${name}.json`)) continue;
    const application = await start(topologyOf(story), NOTHING);
    await application.send(story.before);
    for (const [step, records] of Object.entries(story.waiting ?? {})) {
      application.stopReading(step);
      await application.send(records);
    }
    recording.write(`operators/${name}.json`, await application.stop());
  }
  if (lacks('sink-ordinals.json')) await recordOrdinals(recording);
  if (lacks('sink-partitions')) await recordPartitions(recording);
}

async function recordOrdinals(recording: Recording): Promise<void> {
  const application = await start(numbering, NOTHING);
  await application.send([{ id: 'a' }, { id: 'b' }]);
  const stored = await application.stop();
  recording.write('sink-ordinals.json', { stored, ids: (await deliveredFrom(stored)).map(({ id }) => id) });
}

/** Each partition is in the middle of a batch. */
async function recordPartitions(recording: Recording): Promise<void> {
  const { sink, batches } = archive(true);
  const begun = () => [...new Map(batches.map((batch) => [batch.id, batch])).values()];
  const running = run(partitioned(sink, 20), { ...SETTINGS, stateDir: recording.scratch, logLevel: 'error' });
  await until(() => begun().length === PARTITIONS);
  await running.stop();
  recording.copyDatabase(join(recording.scratch, 'partitioned.local'), 'sink-partitions');
  recording.write('sink-partitions.json', begun());
}
