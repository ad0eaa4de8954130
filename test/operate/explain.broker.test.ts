import { join } from 'node:path';
import { beforeAll, describe, expect, test as unitTest } from 'vitest';
import { accessOf } from '../../src/kafka/access.js';
import { explainInFiles, explainOnKafka } from '../../src/operate/explain/explain.js';
import { Job } from '../../src/operate/replay/job.js';
import { test, useKafka } from '../support/kafka/scene.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith, millrace, ROOT } from '../support/process.js';
import explained from './support/explained.js';

const kafka = useKafka();

const RECORDS = {
  plain: { kind: 'plain', n: 1, secret: 's' },
  noise: { kind: 'noise' },
  unread: { kind: 'other' },
  unparsed: '{"kind":',
  bad: { kind: 'bad' },
  saved: { kind: 'saved' },
  head: { kind: 'line', message: 'Error' },
  frame: { kind: 'line', message: '  at a' },
  next: { kind: 'line', message: 'Next' },
  replaced: { kind: 'session', id: 1, start: 'first' },
  start: { kind: 'session', id: 1, start: 'second' },
  finish: { kind: 'session', id: 1, finish: true },
  click: { kind: 'click', ad: 7, by: 'a' },
  otherClick: { kind: 'click', ad: 7, by: 'b' },
  view: { kind: 'view', ad: 7 },
  hit: { kind: 'hit', at: '2020-03-01T10:00:10Z' },
  sameMinute: { kind: 'hit', at: '2020-03-01T10:00:20Z' },
  nextMinute: { kind: 'hit', at: '2020-03-01T10:01:30Z' },
  late: { kind: 'hit', at: '2020-03-01T10:00:30Z' },
  first: { kind: 'twice' },
  repeat: { kind: 'twice' },
  timer: { kind: 'timer', id: 5 },
  ...Object.fromEntries(Array.from({ length: 8 }, (_, n) => [`total${n}`, { kind: 'total' }])),
};
const NAMES = Object.keys(RECORDS);
const LINES = Object.values(RECORDS).map((record) => (typeof record === 'string' ? record : JSON.stringify(record)));

/** By record: its outcomes at one step, and those after which it went no further. Other records are called by their names. */
const CASES = [
  {
    record: 'plain',
    at: {
      change: [
        {
          changes: [
            { field: 'n', old: 1, new: 2 },
            { field: 'secret', old: 's' },
            { field: 'added', new: true },
          ],
        },
      ],
      out: [{ outcome: 'written', topic: 'shop.out', record: { kind: 'plain', n: 2, added: true } }],
    },
  },
  { record: 'noise', at: { quiet: [{ outcome: 'dropped' }], kinds: [] } },
  { record: 'unread', at: { kinds: [{ port: 'rest' }, { outcome: 'dropped', port: 'rest' }] } },
  { record: 'unparsed', at: { source: [{ outcome: 'dead letter' }] } },
  {
    record: 'bad',
    at: { price: [{ outcome: 'dead letter', thrownAt: expect.stringMatching(/explained.ts:\d+$/) }], out: [] },
  },
  { record: 'saved', at: { try: [{ port: '#failed' }], out: [{ outcome: 'written' }] } },
  {
    record: 'frame',
    at: {
      concat: [{ outcome: 'kept' }, { joinedWith: ['head'], releasedBy: 'event' }],
      out: [{ record: { message: 'Error\n  at a' } }],
    },
  },
  { record: 'next', at: { out: [{ record: { message: 'Next' } }] } },
  { record: 'replaced', at: { combine: [{ outcome: 'kept', key: '1' }, { outcome: 'dropped' }], out: [] } },
  {
    record: 'start',
    at: { combine: [{ outcome: 'kept' }, { joinedWith: ['finish'] }], out: [{ record: { start: 'second' } }] },
  },
  { record: 'finish', at: { 'combine.input': [{ changes: [] }], combine: [{ joinedWith: ['start'] }] } },
  {
    record: 'click',
    at: { join: [{ outcome: 'kept' }, { joinedWith: ['view'] }], out: [{ record: { right: { by: 'a' } } }] },
  },
  { record: 'view', at: { join: [{ outcome: 'kept' }, { joinedWith: ['click'] }, { joinedWith: ['otherClick'] }] } },
  {
    record: 'hit',
    at: {
      minutes: [{ outcome: 'kept' }, { joinedWith: ['sameMinute'], releasedBy: 'timer' }],
      out: [{ record: { value: 2 } }],
    },
  },
  {
    record: 'nextMinute',
    at: { minutes: [{ outcome: 'kept' }, { releasedBy: 'end' }], out: [{ record: { value: 1 } }] },
  },
  {
    record: 'late',
    at: {
      minutes: [
        { outcome: 'late', window: '2020-03-01T10:00:00.000Z to 2020-03-01T10:01:00.000Z' },
        { outcome: 'dropped', port: 'late' },
      ],
    },
  },
  { record: 'first', at: { out: [{ outcome: 'written' }] } },
  { record: 'repeat', at: { dedupe: [{ port: 'duplicates' }, { outcome: 'dropped' }], out: [] } },
  {
    record: 'timer',
    at: { failing: [{ outcome: 'kept' }, { outcome: 'dead letter', error: { message: 'No price for 5.' } }] },
  },
  {
    record: 'total1',
    at: { totals: [{ outcome: 'kept' }, { joinedWith: ['total0'] }, {}, {}, {}, {}, { outcome: 'more', count: 2 }] },
  },
];

const jobOf = (context) =>
  new Job({
    scratchDir: folderWith(context),
    cacheBytes: 0,
    log: memoryLogger(),
    signal: new AbortController().signal,
  });

function check({ steps }, at, firstNumber: number) {
  const named = steps.map((outcome) => ({
    ...outcome,
    joinedWith: outcome.joinedWith?.map((place) => NAMES[/\d+$/.exec(place)[0] - firstNumber]),
  }));
  for (const [step, wanted] of Object.entries(at))
    expect(
      named.filter((outcome) => outcome.step === step),
      step,
    ).toMatchObject(wanted);
}

unitTest.for(CASES)('in a file, follows the record $record', async ({ record, at }, context) => {
  const inputs = [join(folderWith(context, { 'app.log': LINES.join('\n') }), 'app.log')];
  check(
    await explainInFiles(jobOf(context), explained, { inputs, partitions: 2 }, { line: NAMES.indexOf(record) + 1 }),
    at,
    1,
  );
});

describe('on Kafka', () => {
  const OLD = Date.now() - 3_600_000;
  const around = { before: 60_000, after: 60_000 };
  beforeAll(async () => {
    if (!kafka.brokers) return;
    await kafka.ask('createTopic', { topic: 'shop.in', partitions: 2 });
    const records = LINES.map((value, n) => ({ value, partition: 1, timestamp: OLD + 100 * n }));
    // It lies before the warm-up.
    await kafka.produce('shop.in', [{ value: { kind: 'total' }, partition: 0, timestamp: OLD - 120_000 }, ...records]);
  });
  async function explain(context, offset: number) {
    const job = jobOf(context);
    const place = { topic: 'shop.in', partition: 1, offset };
    return job.connected(await accessOf(kafka), 'shop', (link) => explainOnKafka(job, link, explained, place, around));
  }

  test.for(CASES)('follows the record $record', async ({ record, at }, context) => {
    check(await explain(context, NAMES.indexOf(record)), at, 0);
  });

  test('names the offsets that there are, and writes nothing', async (context) => {
    await expect(explain(context, 500)).rejects.toThrow(`It has shop.in/1 from 0 to ${LINES.length - 1}.`);
    const flags = ['--brokers', kafka.brokers, '--at', 'shop.in/1/0', '--json'];
    const { stdout } = await millrace(['explain', `${ROOT}test/operate/support/explained.ts`, ...flags]);
    expect(JSON.parse(stdout).steps.at(-1)).toMatchObject({ outcome: 'written' });
    expect(await kafka.read('shop.out')).toEqual([]);
  });
});

unitTest(
  'the command prints each step with what it changed, and refuses a line that has no record',
  async (context) => {
    const cwd = folderWith(context, { 'app.log': LINES.join('\n') });
    const explain = (line: string) =>
      millrace(['explain', `${ROOT}test/operate/support/explained.ts`, '--input', 'app.log', '--line', line], { cwd });
    expect((await explain('1')).stdout).toBe(`app.log:1
source  read {"kind":"plain","n":1,"secret":"s"}
quiet   passed
kinds   passed, to "plain"
change  changed
          ~ n: 1 -> 2
          - secret
          + added: true
out     written to shop.out as {"kind":"plain","n":2,"added":true}
`);
    expect(await explain('500')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('No record starts at app.log:500'),
    });
  },
);
