import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { joinGlobalTable, topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { folderWith } from '../support/process.js';

function driverOf(input, options) {
  const defined = topology('t', (t) =>
    t
      .from('in')
      .pipe(joinGlobalTable(t.globalTable(input, options), { by: 'key', type: 'left' }))
      .map(({ right }) => ({ team: right?.team }))
      .to('out'),
  );
  return testTopology(defined);
}

async function teamsOf(driver, keys) {
  await driver.sendAll(
    keys.map((key) => ({ key })),
    { topic: 'in' },
  );
  return driver.records().map(({ team }) => team);
}

const CSV = 'id,team\r\n1,Café\r\n2,web\r\n';

test.for([
  { name: 'teams.csv', content: CSV },
  { name: 'with a mark.CSV', content: `\ufeff${CSV}\r\n` },
  { name: 'utf-16.csv', content: Buffer.from(`\ufeff${CSV}`, 'utf16le') },
  { name: 'windows.csv', content: Buffer.from(CSV, 'latin1'), encoding: 'windows-1252' },
  { name: 'teams.tsv.gz', content: gzipSync(CSV.replaceAll(',', '\t')) },
  { name: 'teams.jsonl', content: '{"id":1,"team":"Café"}\n\n{"id":2,"team":"web"}' },
])('a global table is read from $name', async ({ name, content, encoding }, context) => {
  const file = join(folderWith(context, { [name]: content }), name);
  const driver = driverOf({ file, encoding }, { by: 'id' });
  expect(await teamsOf(driver, [1, '2', 3])).toEqual(['Café', 'web', undefined]);
  expect(driver.logs).toEqual([]);
});

test.for([
  { name: 'is missing', files: {}, message: /There is no file .*teams.csv/ },
  { name: 'lacks the key in every row', files: { 'teams.csv': 'ID,team\n1,a\n' }, message: /:2: .*capitals/ },
])('a run fails if the file $name', async ({ files, message }, context) => {
  const driver = driverOf({ file: join(folderWith(context, files), 'teams.csv') }, { by: 'id' });
  await expect(teamsOf(driver, [1])).rejects.toThrow(message);
});

test.for(['', 'id,team\n'])('the file %j gives an empty table, with a warning', async (content, context) => {
  const driver = driverOf({ file: join(folderWith(context, { 'teams.csv': content }), 'teams.csv') }, { by: 'id' });
  expect(await teamsOf(driver, [1])).toEqual([undefined]);
  expect(driver.logs).toMatchObject([{ message: expect.stringContaining('teams.csv has no rows') }]);
});

const NETWORKS = {
  '10.0.0.0/8': 'wide',
  '10.1.2.77/24': 'narrow',
  '10.1.2.3': 'host',
  '2001:db8::/32': 'six',
  '2001:DB8:0:1::/64': 'six, narrow',
  '::/0': 'any six',
};
const MATCHES = {
  '10.9.9.9': 'wide',
  '10.1.2.4': 'narrow',
  '10.1.2.3': 'host',
  '::ffff:10.1.2.4': 'narrow',
  '2001:db8:0:1::5': 'six, narrow',
  '2001:db8:0:2::5': 'six',
  'fe80::1%eth0': 'any six',
  '11.0.0.1': undefined,
  '10.1': undefined,
  '-': undefined,
};

test('an address finds the longest prefix in a file, and a row that is no network is named', async (context) => {
  const rows = [...Object.entries(NETWORKS), ['10.0.0.0/33', 'bad']].map(([net, team]) =>
    JSON.stringify({ net, team }),
  );
  const file = join(folderWith(context, { 'nets.jsonl': rows.join('\n') }), 'nets.jsonl');
  const driver = driverOf({ file }, { by: 'net', match: 'cidr' });
  expect(await teamsOf(driver, Object.keys(MATCHES))).toEqual(Object.values(MATCHES));
  expect(driver.logs).toMatchObject([
    { message: expect.stringMatching(/skips 1 row.*nets.jsonl:7: '10.0.0.0\/33' is no/) },
  ]);
});

test('in a topic too, where a deleted network leaves its addresses to a wider one', async () => {
  const driver = driverOf('nets', { match: 'cidr' });
  for (const [key, team] of Object.entries(NETWORKS)) await driver.send({ team }, { topic: 'nets', key });
  await driver.send(null, { topic: 'nets', key: '10.1.2.77/24' });
  expect(await teamsOf(driver, ['10.1.2.4', '10.1.2.3'])).toEqual(['wide', 'host']);
});
