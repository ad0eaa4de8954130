import { concat, repartition } from 'millrace';
import { expect } from 'vitest';
import { eventually, numbered, scene, test, useKafka } from '../support/kafka/scene.js';
import { metric } from './support/tools.js';

const kafka = useKafka();

test('the metrics add up to the input, step by step', async (context) => {
  const app = await scene(context, kafka);
  const entries = numbered(30, 'BEGIN').flatMap((first) => [first, 'more']);
  await app.send([...entries, ...numbered(7, 'noise'), ...numbered(3, 'poison'), 'BEGIN and left open']);
  const member = app.start(
    (lines) =>
      lines
        .filter(({ message }) => !message.startsWith('noise'))
        .peek(({ message }) => expect(message).not.toMatch(/^poison/))
        .pipe(concat({ startsWith: /^BEGIN/, timeout: '1h' }))
        .pipe(repartition('message')),
    { http: 0 },
  );
  const url = await member.url;

  await eventually(async () => {
    const text = await (await fetch(`${url}/metrics`)).text();
    const ofStep = (name: string, step: string) => metric(text, `step_${name}_total`, `step="${step}"`);
    const totals = ['records_read_total', 'records_added', 'records_written_total', 'records_merged'];
    const [read, added, written, merged] = totals.map((name) => metric(text, name));
    const [dropped, dead] = ['records_dropped_total', 'dead_letters_total'].map((name) => metric(text, name));
    expect({ read, added, written, merged, dropped, dead }).toEqual({
      read: 71,
      added: 0,
      written: 30,
      merged: 31,
      dropped: 7,
      dead: 3,
    });
    const steps = ['from', 'filter', 'peek', 'concat', 'repartition', 'to'];
    expect(steps.map((step) => ofStep('records_in', step))).toEqual([71, 71, 64, 61, 30, 30]);
    expect(steps.map((step) => ofStep('records_out', step))).toEqual([71, 64, 61, 30, 30, 30]);
    expect([ofStep('records_dropped', 'filter'), ofStep('dead_letters', 'peek')]).toEqual([7, 3]);
    expect([metric(text, 'open_keys'), metric(text, 'lag_records', `topic="${app.input}"`)]).toEqual([1, 0]);
    expect(metric(text, 'commit_duration_seconds_count')).toBeGreaterThan(0);
  });
  expect(await app.messages()).toHaveLength(30);
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  expect(await (await fetch(`${url}/api/members`)).json()).toMatchObject([
    { isLocal: true, tasks: expect.arrayContaining([`${app.input}/0`]) },
  ]);
});
