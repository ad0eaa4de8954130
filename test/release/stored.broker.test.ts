import { randomUUID } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { concat, run, topology } from 'millrace';
import { describe, expect } from 'vitest';
import { pages } from '../../src/engine/state/store.js';
import { Rocks } from '../../src/store/rocks.js';
import { test, useKafka } from '../support/kafka/scene.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith, millrace } from '../support/process.js';
import { application, archive, byStory, ID, inputOf, MENDED_OUTPUT, OUTPUT, SETTINGS } from './stored/application.js';
import { linesIn, releases, renamed } from './stored/fixtures.js';
import { createTopic, loadTopics } from './stored/topics.js';

const kafka = useKafka();
const CHECKPOINT_TIME = /(?<=^\{"changelogId":.*"at":)\d+/;
const newId = () => `test-${randomUUID().slice(0, 8)}`;

/** Gives a copied database the names and ids that its topics have now. Its checkpoints are as old on any day. */
async function renameIn(folder: string, names: Record<string, string>): Promise<void> {
  const rocks = await Rocks.open(folder);
  const rows = [];
  for await (const page of pages(rocks, '', '\x7f')) rows.push(...page);
  const changed = rows.map((row) => row.map((text) => renamed(text, names).replace(CHECKPOINT_TIME, '0')));
  await rocks.write([...rows.map(([key]) => [key, undefined]), ...changed]);
  await rocks.close();
}

describe.for(releases())('from what $release stored', ({ path, text }) => {
  const topicsAs = (id: string) => renamed(text('member-topics.jsonl'), { [ID]: id });

  test.for([
    { name: 'with its folder', hasFolder: true },
    { name: 'from its changelogs alone', hasFolder: false },
  ])('a member goes on $name', async ({ hasFolder }, context) => {
    const [id, stateDir, logger, { brokers }] = [newId(), folderWith(context), memoryLogger(), kafka];
    const [input, output] = [`${id}-input`, `${id}-output`];
    const [topicIds] = await Promise.all([loadTopics(kafka, id, topicsAs(id)), createTopic(kafka, output)]);
    if (hasFolder) {
      cpSync(path('member'), join(stateDir, id), { recursive: true });
      await renameIn(join(stateDir, id), { [ID]: id, ...topicIds });
    }
    await kafka.produce(input, inputOf(3));
    expect((await millrace(['dead-letters', '--id', id, '--brokers', brokers, '--resend', '--all'])).code).toBe(0);

    const { sink, batches } = archive();
    const defined = application({ id, input, ticks: 4, sink });
    const { deadLetters } = await run(defined, { ...SETTINGS, brokers, stateDir, logger }).done;

    const written = (await kafka.read(output)).map(({ value }) => value);
    expect(byStory([...linesIn(text('member-output.jsonl')), ...written])).toEqual({ ...OUTPUT, ...MENDED_OUTPUT });
    expect(batches).toMatchObject([
      { memo: 'begun', events: [{ record: { act: 2 } }] },
      { memo: undefined, events: [{ record: { act: 3 } }] },
    ]);
    expect(deadLetters).toBe(0);
    expect(logger.lines.find(({ task, offset }) => task === `${input}/0` && offset).rebuilt).toBe(!hasFolder);
    expect(logger.lines.filter(({ msg }) => /is deployed/.test(msg))).toEqual([]);
  });

  test('the offsets tell how many keys were lost with a changelog', async (context) => {
    const [id, logger] = [newId(), memoryLogger()];
    const input = `${id}-input`;
    const kept = linesIn(topicsAs(id)).filter((line) => JSON.parse(line).topic === input);
    await loadTopics(kafka, id, kept.join('\n'));
    const defined = topology(id, (t) =>
      t
        .from(input)
        .pipe(concat({ lines: 2 }))
        .to(`${id}-output`),
    );
    await run(defined, { ...SETTINGS, brokers: kafka.brokers, stateDir: folderWith(context), logger }).done;
    expect(logger.lines).toContainEqual(expect.objectContaining({ task: `${input}/1`, lost: 1 }));
  });
});
