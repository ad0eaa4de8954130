import { collect, combine, tagPrefix } from 'millrace';
import { testOperator } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { recorded } from '../support/recorded.js';
import { through } from '../support/through.js';

const is = (field: string, value: unknown) => (record) => record[field] === value;
const ROLES = { by: 'id', start: is('step', 'open'), finish: is('step', 'close') };
const joined = (options = {}, tag = 'joined') => [combine({ ...ROLES, ...options }), (logs) => logs.withTag(tag)];
const seconds = (field: string) => ({ time: { field, format: 'seconds' } });

recorded('query-combiner', {
  'default-tag-and-default-session-id-field': joined({ by: 'session-id' }, 'query_combiner'),
  'events-outside-a-session-are-dropped': joined(),
  'interleaved-sessions-and-a-second-catch-replaces-the-first': joined(),
  'replace-keeps-a-field-from-both-events': joined({
    atStart: { rename: { at: 'opened_at' } },
    atFinish: { rename: { at: 'closed_at' } },
  }),
  'release-forgets-the-session': joined({ release: is('step', 'abort') }),
  'session-expires-after-query-ttl': joined({ ttl: '1s' }),
  'prolong-restarts-the-ttl-and-adds-no-fields': joined({ ttl: '3s', prolong: is('step', 'alive') }),
  'time-keys-hold-unix-seconds-by-default': joined({ atStart: seconds('opened-at'), atFinish: seconds('closed-at') }),
  'query-identify-with-two-fields': joined({ by: ['host', 'pid'] }),
  'continuous-dump-keeps-the-caught-record': joined({ stayOpen: true }),
  'buffer-size-drops-the-oldest-sessions': joined({ maxSessions: 2 }),
});

const groups =
  (options = {}) =>
  (logs) => {
    const { completed, timedOut } = logs.pipe(
      collect({ by: 'rid', until: is('last', 'yes'), join: ['note'], ...options }),
    );
    return completed.merge(timedOut.withTag((_, { tag }) => `${tag}.event_timeout`));
  };

recorded('event-collector', {
  'without-merge-fields-records-are-overlaid': groups({ join: undefined }),
  'several-merge-fields-with-a-delimiter': groups({ join: ['note', 'ms', 'sql'], separator: ' / ' }),
  'interleaved-groups-and-a-reused-id': groups(),
  'events-with-no-id-and-lone-end-events-pass-through': groups(),
  'numeric-id-is-not-the-same-as-its-text': groups(),
  'group-spans-tags-and-takes-the-tag-of-its-end-event': groups(),
  'timeout-appends-event-timeout-to-the-tag': groups({ timeout: '1s' }),
  'each-event-restarts-the-timeout': groups({ timeout: '3s' }),
  'event-timeout-defaults-to-thirty-seconds': groups(),
  'end-of-input-times-out-open-groups': groups(),
  'fields-named-fd-are-kept': groups(),
});

describe("querycombiner's manual", () => {
  const roles = {
    by: 'job',
    start: is('status', 'begun'),
    finish: is('status', 'ended'),
    ttl: '1h',
    maxSessions: 1000,
  };
  const begun = { job: '0815', status: 'begun', time: '04:05', queue: 'a' };
  const ended = { job: '0815', status: 'ended', time: '04:15', queue: 'b' };
  const other = (status: string) => ({ job: '0815', status, note: 'x' });

  /** The events come five minutes apart. */
  async function combined(options: object, records: object[]) {
    const driver = testOperator(combine({ ...roles, ...options }));
    for (const [n, record] of records.entries()) await driver.send(record, { time: 1_414_715_801_112 + n * 300_000 });
    return driver.records();
  }

  test.for([
    ['a simple combination', {}, [{ ...begun, from: 1 }, ended], [{ ...ended, from: 1 }]],
    [
      'replace in both blocks',
      { atStart: { rename: { time: 'time_start' } }, atFinish: { rename: { time: 'time_finish' } } },
      [begun, ended],
      [{ job: '0815', status: 'ended', queue: 'b', time_start: '04:05', time_finish: '04:15' }],
    ],
    [
      'replace with several fields',
      { atStart: { rename: { time: 'time_start', queue: 'queue_start' } } },
      [begun, ended],
      [{ ...ended, time_start: '04:05', queue_start: 'a' }],
    ],
    ['release', { release: is('status', 'failed') }, [begun, other('failed'), ended], []],
    [
      'prolong',
      { ttl: '10m', prolong: is('status', 'alive') },
      [begun, ...Array(11).fill(other('alive')), ended],
      [ended],
    ],
    ['no prolong', { ttl: '10m' }, [begun, other('alive'), ended], []],
    [
      'time',
      { atStart: { time: { field: 'time-catch', format: 'float' } } },
      [begun, ended],
      [{ ...ended, 'time-catch': 1414715801.112 }],
    ],
    [
      'time_format',
      { atStart: { time: { field: 'at', format: '%FT%T%:z', zone: 'Asia/Tokyo' } } },
      [begun, ended],
      [{ ...ended, at: '2014-10-31T09:36:41+09:00' }],
    ],
    ['continuous_dump', { stayOpen: true, ttl: '6m' }, [begun, ended, ended, ended], [ended, ended, ended]],
    ['query_identify with two fields', { by: ['job', 'queue'] }, [begun, ended], []],
  ])('%s', async ([, options, records, wanted]) => expect(await combined(options, records)).toEqual(wanted));
});

// The manual's own result keeps the first value of "foo", against its text and against the plugin.
test("event-collector's manual", async () => {
  const driver = await through(collect({ by: 'request', until: is('complete', 'true'), join: ['message'] }), [
    { request: 'r1', foo: 'one', message: 'Good' },
    { request: 'r1', foo: 'two', message: 'day!', complete: 'true' },
  ]);
  expect(driver.records()).toEqual([{ request: 'r1', foo: 'two', message: 'Good day!', complete: 'true' }]);
});

describe('combine', () => {
  const open = (id: unknown) => ({ id, step: 'open' });
  const close = (id: unknown) => ({ id, step: 'close' });
  const side =
    (name: string, options = {}) =>
    (logs) =>
      logs.pipe(combine({ ...ROLES, ...options }))[name];

  test('evicts the session that has gone longest with no event, also across a crash with no cache', async () => {
    const driver = testOperator(side('evicted', { maxSessions: 2, prolong: is('step', 'alive') }), { cacheBytes: 0 });
    await driver.sendAll([open('a'), open('b'), { id: 'a', step: 'alive' }]);
    await driver.crash();
    await driver.sendAll([open('c'), open('d')]);
    expect(driver.records()).toEqual([open('b'), open('a')]);
    expect((await driver.state('combine')).map(({ key }) => key)).toEqual(['c', 'd']);
  });

  test('events with no id are unmatched, and never meet', async () => {
    const records = [{ step: 'open' }, close(null), { step: 'close' }];
    expect((await through(side('unmatched'), records)).records()).toEqual(records);
    expect((await through(combine(ROLES), records)).counts).toMatchObject({ read: 3, written: 0, dropped: 3 });
  });

  test.for([
    ['1 and "1" are one id', 'id', open(1), close('1'), 1],
    ['["a,b"] and ["a","b"] are two ids', 'id', open(['a,b']), close(['a', 'b']), 0],
    [
      'the fields of an id do not run together',
      ['id', 'n'],
      { ...open('a,b'), n: 'c' },
      { ...close('a'), n: 'b,c' },
      0,
    ],
  ])('%s', async ([, by, start, finish, pairs]) => {
    expect((await through(combine({ ...ROLES, by }), [start, finish])).records()).toHaveLength(pairs);
  });

  test('a start that is too large is one dead letter, and the session before it stays', async () => {
    const driver = await through(combine(ROLES), [
      open('a'),
      { ...open('a'), pad: 'x'.repeat(4.2 * 2 ** 20) },
      close('a'),
    ]);
    expect(driver.deadLetters).toMatchObject([
      { step: 'combine', error: { message: expect.stringContaining("key 'a'") } },
    ]);
    expect(driver.records()).toEqual([close('a')]);
  });

  test('the tag and the key pass the repartition', async () => {
    const steps = (logs) => logs.pipe(tagPrefix({ add: 'x' })).pipe(combine(ROLES));
    const driver = await through(steps, [open('a'), close('a')], { key: Buffer.of(255), headers: { a: ['1', null] } });
    expect(driver.events()).toMatchObject([{ tag: 'x.input', key: Uint8Array.of(255), headers: { a: ['1', null] } }]);
  });
});

describe('collect', () => {
  test('stores a group item by item', async () => {
    const driver = await through(
      collect({ by: 'id', join: ['n'] }),
      [1, 2, 3].map((n) => ({ id: 'a', n })),
    );
    expect(await driver.state('collect')).toMatchObject([
      {
        items: [
          [0, 1],
          [0, 2],
          [0, 3],
        ],
      },
    ]);
  });

  test('a full group is emitted, and a new one begins', async () => {
    const driver = await through(
      collect({ by: 'id', join: ['n'], maxBytes: 8 }),
      ['aaa', 'bbb', 'ccc'].map((n) => ({ id: 1, n })),
    );
    await driver.end();
    expect(driver.records().map(({ n }) => n)).toEqual(['aaa bbb', 'ccc']);
  });
});
