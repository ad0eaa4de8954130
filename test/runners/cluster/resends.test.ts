import { expect, test } from 'vitest';
import { Resends } from '../../../src/runners/cluster/resends.js';

test('a task that opens in the middle of a batch still gets its earlier letters', async () => {
  const topic = ['late/0', 'early/0', 'late/0'].map((key, offset) => ({ key, offset, value: '{"version":1}' }));
  const fetcher = {
    open: (spec) => ({ spec, drained: true, position: topic.length, read: () => topic.slice(spec.offset) }),
    close() {},
  };
  const tasks = new Map();
  const taken = [];
  function open(name: string, offset: number, meanwhile = () => {}) {
    const task = {
      resent: { topicId: 'id', offset },
      async resend(letters, topicId, next) {
        taken.push(...letters.map((letter) => `${name} ${letter.offset}`));
        task.resent = { topicId, offset: next };
        meanwhile();
      },
    };
    tasks.set(name, { name, task });
  }
  open('early/0', 1, () => open('late/0', 0));
  const resent = { topicId: 'id', start: 0, end: topic.length };
  const resends = new Resends({ resent, fetcher, topology: { id: 'app' }, notifier: {} }, tasks);
  while (resends.areWaiting) await resends.turn();
  expect(taken).toEqual(['early/0 1', 'late/0 0', 'late/0 2']);
});
