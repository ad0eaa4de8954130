import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { serve } from '../connectors/support/service.js';
import { folderWith } from '../support/process.js';
import { archive, SETTINGS } from './stored/application.js';
import { releases } from './stored/fixtures.js';
import { OPERATOR_STORIES, topologyOf } from './stored/operator-stories.js';
import { start } from './stored/play.js';
import { deliveredFrom, partitioned } from './stored/sink-queues.js';

test('every story has been recorded', () => {
  const names = Object.keys(OPERATOR_STORIES).map((name) => `operators/${name}.json`);
  const fixtures = [...names, 'sink-ordinals.json', 'sink-partitions'];
  expect(fixtures.filter((name) => releases(name).length === 0)).toEqual([]);
});

describe.for(Object.entries(OPERATOR_STORIES))('%s', ([name, story]) => {
  async function goOn(stored) {
    const application = await start(topologyOf(story), stored);
    expect(application.changes).toEqual([]);
    await application.send(story.after);
    return (await application.stop({ ends: true })).output;
  }

  test.for(releases(`operators/${name}.json`))('goes on from the state and messages of $release', async ({ json }) => {
    const stored = json(`operators/${name}.json`);
    expect(await goOn(stored)).toEqual(story.output);

    // The story would prove nothing if it came out right without them.
    expect(await goOn({ ...stored, rows: {} })).not.toEqual(story.output);
    for (const step of Object.keys(story.waiting ?? {}))
      expect(await goOn({ ...stored, waiting: stored.waiting.filter(([to]) => to !== step) })).not.toEqual(
        story.output,
      );
  });
});

test.for(releases('sink-ordinals.json'))('what $release has queued or held keeps its ids', async ({ json }) => {
  const { stored, ids } = json('sink-ordinals.json');
  const events = await deliveredFrom(stored);
  const halves = [...'abc'].flatMap((id) => [1, 2].map((half) => ({ id, half })));
  expect(events.map(({ record }) => record)).toEqual([...halves, { id: 'a' }, { id: 'b' }, { id: 'c' }]);
  expect(events.map(({ id }) => id)).toEqual(ids);
  expect(new Set(ids).size).toBe(9);
});

test.for(releases('sink-partitions'))(
  "a service finishes each partition's batch that $release began",
  async ({ path, json }, context) => {
    const stateDir = folderWith(context);
    cpSync(path('sink-partitions'), join(stateDir, 'partitioned.local'), { recursive: true });
    const { sink, batches } = archive();
    await serve(context, partitioned(sink, 30), { ...SETTINGS, stateDir }).done;

    expect(batches).toEqual(expect.arrayContaining(json('sink-partitions.json')));
    const numbers = batches.flatMap(({ events }) => events.map(({ record }) => record.n));
    expect(numbers.toSorted((a, b) => a - b)).toEqual([...Array(30).keys()]);
  },
);
