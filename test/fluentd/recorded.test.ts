import { expect, test } from 'vitest';
import { parseJson } from '../../src/event/json.js';
import { parseTime } from '../../src/event/time.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { CASES } from './cases.js';
import { loaded, runOn, saved, topologyOf, typeErrors } from './support.js';

const stateOf = ({ steps }) =>
  steps.filter(({ kind }) => kind === 'keyed' || kind === 'repartition').map(({ name }) => name);
const sound = CASES.filter(({ refused }) => !refused);

test.for(sound)('$name', async ({ config, input, output, text, dead = 0, ordered = true }) => {
  const [topology, format] = [topologyOf(config), text === undefined ? 'events' : 'records'];
  const found = await runOn(topology, input, format);
  expect(found.dead).toBe(dead);
  if (text !== undefined) expect(found.text).toBe(text);
  else {
    const events = found.text
      .split('\n')
      .slice(0, -1)
      .map(parseJson)
      .map((event) => ({ ...event, time: parseTime(event.time) }));
    const wanted = output.map((event) => ({ ...event, time: event.time ? parseTime(event.time) : expect.anything() }));
    expect(events).toEqual(ordered ? wanted : expect.arrayContaining(wanted));
    expect(events).toHaveLength(wanted.length);
  }

  const migrated = loaded((await migrate(saved(config))).source);
  expect(await runOn(migrated, input, format)).toMatchObject({ text: found.text, dead });
  expect(stateOf(migrated)).toEqual(stateOf(topology));
});

test('every migrated topology passes the type checker', async () => {
  const files = {};
  for (const { name, config } of sound) files[name] = (await migrate(saved(config))).source;
  expect(typeErrors(files)).toBe('');
});

test.for(CASES.filter(({ refused }) => refused))('$name', ({ config, refused }) => {
  for (const word of refused) expect(() => topologyOf(config)).toThrow(word);
  expect(() => topologyOf(config)).toThrow(/fluent\.conf:\d+: /);
});
