import { join } from 'node:path';
import type { JavaClient } from '../../../support/kafka/java-client.js';
import { CLI, jsonLines, launch } from '../../../support/process.js';
import { ORDERS, ORDERS_RANGE } from '../fixtures.js';
import { timeAt } from '../story.js';
import { createTopic, dumpTopics, transact } from '../topics.js';
import { command, type Recording, until } from './recording.js';

const ID = 'stored-orders';
const [INPUT, OUTPUT] = [`${ID}-input`, `${ID}-output`];

/** Order 0 lies in the warm-up, and so does the start of order 1. */
const RECORDS = [0, 1, 2, 3].flatMap((id) => [
  { partition: 0, timestamp: timeAt(id * 9), value: { id, placed: true } },
  { partition: 1, timestamp: timeAt(id * 9 + 2), value: { id, paid: 10 * id } },
]);

/** A backfill that was killed while its sink had the second of three events, and a saved range with one order more. */
export async function recordReplays(recording: Recording, kafka: JavaClient): Promise<void> {
  const replay = ['replay', ORDERS, '--brokers', kafka.brokers, ...ORDERS_RANGE, '--state-dir', recording.scratch];
  await createTopic(kafka, INPUT, 2);
  await createTopic(kafka, OUTPUT);
  await transact(kafka, ID, 'commit', [[INPUT, RECORDS]]);

  const backfill = launch(process.execPath, [CLI, ...replay, '--backfill', 'january'], {
    env: { SINK_GOES_DOWN: '1' },
  });
  await until(async () => backfill.printed.stdout.includes('begun') && (await kafka.read(OUTPUT)).length === 3);
  backfill.child.kill('SIGKILL');
  recording.write('backfill-begun.json', jsonLines((await backfill.ended).stdout).at(-1));
  recording.write('backfill-topics.jsonl', await dumpTopics(kafka, ID, [INPUT, `${ID}.connectors`]));

  const headers = [
    ['hop', 'a'],
    ['hop', Uint8Array.of(255)],
    ['millrace.tag', 'shop'],
  ];
  const last = [{ placed: true }, { paid: 40 }].map((fields) => ({ id: 4, ...fields }));
  const envelope = { partition: 0, timestamp: timeAt(40), key: Uint8Array.of(254), headers };
  await transact(kafka, ID, 'commit', [[INPUT, last.map((value) => ({ ...envelope, value }))]]);
  await command(...replay, '--save', join(recording.folder, 'range.jsonl'));
}
