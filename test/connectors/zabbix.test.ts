import { hostname } from 'node:os';
import { zabbix } from 'millrace/zabbix';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { pack } from '../../src/connectors/forward/framing.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { startCommand, testNeeding } from './support/service.js';
import { delivered } from './support/sinks.js';
import { exchange } from './support/wire.js';
import { hasZabbix, prepareZabbix, standIn } from './support/zabbix.js';

const server = '127.0.0.1';
const asItIs = [{ match: /.+/, key: '$&' }];

describe('real Zabbix', () => {
  const test = testNeeding(
    'Zabbix',
    hasZabbix,
    "Install Debian's zabbix-server-pgsql and postgresql, as .ci/run does.",
  );
  let real: Awaited<ReturnType<typeof prepareZabbix>>;
  beforeAll(async () => {
    if (hasZabbix) real = await prepareZabbix(hostname(), ['httpd.status[2xx]', 'httpd.status[3xx]', 'many', 'good']);
  });
  afterAll(() => real?.destroy());

  for (const [status, kills] of [
    ['2xx', false],
    ['3xx', true],
  ]) {
    test(`gets 321 after being down at first${kills ? ', and after kill -9 meanwhile' : ''}`, async (context) => {
      await real.stop();
      const port = await freePort();
      const cwd = folderWith(context, {
        'fluent.conf': `<source>\ntype forward\nport ${port}\n</source>\n<match httpd.access.status_count>\ntype zabbix_simple
          zabbix_server ${server}\nport ${real.port}\nmap_key1 httpd.access_(...)_count httpd.status[\\1]\n</match>`,
      });
      const command = startCommand(context, ['fluent.conf'], { cwd });
      await command.logs(/listens/);
      await exchange(
        port,
        pack([
          'httpd.access.status_count',
          [[Math.floor(Date.now() / 1000), { [`httpd.access_${status}_count`]: 321 }]],
        ]),
      );
      await command.logs(/is held up: Zabbix at .* gives no answer/);
      if (kills) await command.kill();
      if (kills) startCommand(context, ['fluent.conf'], { cwd });
      await real.start();
      await eventually(() => expect(real.history(`httpd.status[${status}]`)).toEqual([321]));
    });
  }

  test('keeps every value of one second in order, and once though all are sent twice', async (context) => {
    await real.start();
    const time = new Date(1000 * Math.floor(Date.now() / 1000)).toISOString();
    const values = Array.from({ length: 3000 }, (_, n) => n);
    for (const sent of [values.slice(0, -1), values])
      await delivered(
        context,
        zabbix({ server, port: real.port, items: asItIs }),
        sent.map((many) => ({ time, record: { many } })),
      );
    await eventually(() => expect(real.history('many')).toEqual(values));
  });

  test('a value that it does not take makes a dead letter that names the item', async (context) => {
    await real.start();
    const records = [{ good: 1 }, { good: 2, unknown: 2 }, { good: null }, { good: 3 }];
    // Zabbix keeps no value that is older than its item's history.
    const time = new Date().toISOString();
    const { letters, counts } = await delivered(
      context,
      zabbix({ server, port: real.port, items: asItIs }),
      records.map((record) => ({ time, record })),
    );
    expect(letters().map(({ error }) => error.message)).toEqual([
      expect.stringMatching(/^Zabbix did not take unknown for the host/),
    ]);
    expect(counts).toMatchObject({ written: 2, dropped: 1, deadLetters: 1 });
    await eventually(() => expect(real.history('good')).toEqual([1, 2, 3]));
  });
});

const items = [
  { match: /^hits_(.+)/, key: 'hits[$1]' },
  { match: /_/, key: '.' },
];
const mappings = [
  { name: 'the first rule wins', record: { hits_a: 1, other: 2 }, want: ['hits[a]=1'] },
  { name: 'everyMatch sends for each', everyMatch: true, record: { hits_a: 1 }, want: ['hits[a]=1', 'hits.a=1'] },
  { name: 'only the match is replaced', record: { a_b_c: { d: true } }, want: ['a.b_c={"d":true}'] },
  { name: 'a name cannot close the bracket', record: { 'hits_a],x[': 1 }, want: [], dead: 1 },
];
test.for(mappings)('$name', async ({ everyMatch, record, want, dead = 0 }, context) => {
  const { port, taken } = await standIn(context);
  const { counts } = await delivered(context, zabbix({ server, port, items, everyMatch }), [{ record }]);
  expect([taken.map(({ key, value }) => `${key}=${value}`), counts.deadLetters]).toEqual([want, dead]);
});

test('follows a redirect for each host, and a reset', async (context) => {
  let resets = 1;
  const proxy = await standIn(context, () =>
    resets-- > 0 ? { response: 'failed', redirect: { reset: true } } : undefined,
  );
  const redirect = { response: 'failed', redirect: { address: `${server}:${proxy.port}` } };
  const main = await standIn(context, ([{ host }]) => (host === 'far' ? redirect : undefined));
  const sink = zabbix({ server, port: main.port, items: asItIs, host: (_, { tag }) => tag });
  await delivered(
    context,
    sink,
    ['near', 'far', 'near'].map((tag) => ({ tag, record: { n: 1 } })),
  );
  expect([main, proxy].map(({ taken }) => taken.map(({ host }) => host))).toEqual([['near', 'near'], ['far']]);
});

test('finds the item that has been disabled', async (context) => {
  let isDisabled = false;
  const { port } = await standIn(context, (values) => ({
    response: 'success',
    info: `processed: ${values.filter(({ key }) => !isDisabled || key !== 'b').length}`,
  }));
  const [sink, events] = [
    zabbix({ server, port, items: asItIs }),
    ['a', 'b', 'c', 'b'].map((key) => ({ record: { [key]: 1 } })),
  ];
  await delivered(context, sink, events);
  isDisabled = true;
  expect((await delivered(context, sink, events)).letters().map(({ record }) => record)).toEqual([{ b: 1 }, { b: 1 }]);
});
