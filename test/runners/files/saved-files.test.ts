import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { avro, concat, cri, csv, json, messagePack, run, syslog, text, topology, tsv } from 'millrace';
import { tail } from 'millrace/tail';
import { expect, test } from 'vitest';
import { memoryLogger } from '../../support/logger.js';
import { folderWith, jsonLines } from '../../support/process.js';

/** Runs on some content, which arrives a few bytes at a time. */
async function read(
  content: string | Buffer,
  format,
  { steps = (logs) => logs, source = {}, sink = {}, ...options } = {},
) {
  const bytes = Buffer.from(content);
  const stream = Readable.from(
    Array.from({ length: Math.ceil(bytes.length / 3) }, (_, n) => bytes.subarray(3 * n, 3 * n + 3)),
  );
  const [output, logger] = [new PassThrough(), memoryLogger()];
  const printing = buffer(output);
  const defined = topology('t', (t) =>
    t
      .from('in', { format, ...source })
      .pipe(steps)
      .to('out', sink),
  );
  const counts = await run(defined, { input: { stream }, output, logger, ...options }).done.finally(() => output.end());
  const printed = await printing;
  const dead = logger.lines.flatMap(({ deadLetter }) => deadLetter ?? []);
  return {
    counts,
    printed,
    logs: logger.lines,
    dead,
    get records() {
      return jsonLines(printed.toString());
    },
  };
}

const RECORDS = [
  { id: '1', note: 'café 😀' },
  { id: '2', note: 'two\n\n"lines", a\ttab' },
];
const CLEAN = {
  auto: [undefined, RECORDS.map((record) => JSON.stringify(record))],
  json: [json(), RECORDS.map((record) => JSON.stringify(record))],
  csv: [csv(), ['id,note', '1,café 😀', '2,"two\n\n""lines"", a\ttab"']],
  'csv with columns': [csv({ columns: ['id', 'note'] }), ['"note", id', 'café 😀,1', '"two\n\n""lines"", a\ttab",2']],
  'csv with semicolons': [csv(), ['id;note;', '1;café 😀;', ';;', '2;"two\n\n""lines"", a\ttab";']],
  'csv from Excel': [
    csv(),
    ['# Exported today', 'sep=|', 'id|note', '1|café 😀', 'id|note', '2|"two\n\n""lines"", a\ttab"'],
  ],
  'csv under a title': [
    csv(),
    ['Notes of March,,', 'By the night shift', 'id,note', '1,café 😀', '2,"two\n\n""lines"", a\ttab"'],
  ],
  'csv with spaces': [csv(), ['id, "note"', '1 , café 😀', '"2" , "two\n\n""lines"", a\ttab" ']],
  'json in an array': [json(), JSON.stringify(RECORDS, null, 2).split('\n')],
  'json in an array on one line': [json(), [JSON.stringify(RECORDS)]],
  'pretty json': [json(), RECORDS.flatMap((record) => JSON.stringify(record, null, 2).split('\n'))],
  tsv: [tsv(), ['id\tnote', '1\tcafé 😀', '2\t"two\n\n""lines"", a\ttab"']],
};
const whole = (rows: string[]) => `${rows.join('\n')}\n`;
const SAVED = {
  clean: whole,
  'a byte-order mark': (rows) => `\ufeff${whole(rows)}`,
  'UTF-16LE and CRLF': (rows) => iconv.encode(`\ufeff${whole(rows).replaceAll('\n', '\r\n')}`, 'utf-16le'),
  'UTF-16BE with no mark': (rows) => iconv.encode(whole(rows), 'utf-16be'),
  'UTF-32': (rows) => iconv.encode(whole(rows), 'utf-32le', { addBOM: true }),
  'NULs from copytruncate': (rows) => '\0'.repeat(100) + whole(rows),
  'CR alone': (rows) => `${rows.join('\r')}\r`,
  'no last newline': (rows) => rows.join('\n'),
  'blank lines': (rows) => `\n \n${rows.join('\n\n')}\n\n\r\n`,
  'gzip members, each with a mark': (rows) => Buffer.concat(rows.map((row) => gzipSync(`\ufeff${row}\n`))),
};

for (const [name, [format, rows]] of Object.entries(CLEAN)) {
  test.for(Object.keys(SAVED))(`${name}: %s`, async (saved) => {
    const { records, dead } = await read(SAVED[saved](rows), format);
    expect({ records, dead }).toEqual({ records: RECORDS, dead: [] });
  });
}

test.for([undefined, text()])('in plain text, a blank line is a line like any other', async (format) => {
  const lines = ['', 'a', '', '{"b":1}', ''];
  expect((await read(whole(lines), format)).counts).toMatchObject({ written: 5, dropped: 0 });
});

test('a stray quote costs one row of CSV, and none of TSV', async () => {
  const rows = ['id,note', '1,"open', '2,b', '3,"c"', '4,"open again', '5,e'];
  const { records, dead } = await read(whole(rows), csv());
  expect(records.map(({ id }) => id)).toEqual(['2', '3', '5']);
  expect(dead).toMatchObject([{ origin: { offset: 2 }, text: '1,"open' }, { origin: { offset: 5 } }]);
  const notes = (await read(whole(rows).replaceAll(',', '\t'), tsv())).records.map(({ note }) => note);
  expect(notes).toEqual(['"open', 'b', 'c', '"open again', 'e']);
});

test('a row that is wider than its header is a dead letter', async () => {
  expect((await read('a\n1,2\n', csv())).dead).toMatchObject([
    { error: { message: expect.stringContaining('Cell 2 has no name') } },
  ]);
});

test.for([
  [{ columns: ['a', 'b'] }, 2],
  [{ columns: ['a', 'b'], header: true }, 1],
  [{ columns: ['x', 'y'], header: false }, 2],
])('with %j, a file that starts with x,y has %i records', async ([options, count]) => {
  expect((await read('x,y\n1,2\n', csv(options))).records).toHaveLength(count);
});

test.for([
  ['a,a\n1,2\n', /two columns named "a"/],
  [iconv.encode('größe\n1\n', 'latin1'), /--encoding/],
])('stops at a header that is of no use', async ([content, message]) => {
  await expect(read(content, csv())).rejects.toThrow(message);
});

test.for([
  ['windows-1252', '€ “café”'],
  ['shift_jis', '表示できません'],
  ['utf-16le', '日本語'],
])('reads %s with --encoding', async ([encoding, message]) => {
  expect((await read(iconv.encode(`${message}\n`, encoding), text(), { encoding })).records).toEqual([{ message }]);
});

test.for([
  ['UTF-8', undefined, iconv.encode('ok\nERROR 在庫が不足しています\n', 'shift_jis')],
  ['shift_jis', 'shift_jis', Buffer.from('ok\n\x81\n', 'latin1')],
  ['UTF-16 that is cut short', undefined, Buffer.from('\ufeffok\nab', 'utf16le').subarray(0, -1)],
])('reports bad %s with the name of the flag', async ([, encoding, content]) => {
  const { records, dead } = await read(content, text(), { encoding });
  expect(records).toEqual([{ message: 'ok' }]);
  expect(dead).toMatchObject([{ error: { message: expect.stringContaining('--encoding') } }]);
});

test('prints in the format of to(), with a header once, and bytes with no line breaks', async () => {
  const printed = async (format, options = {}) =>
    (await read('{"a":1}\n{"a":2}\n', json(), { sink: { format }, ...options })).printed;
  expect(`${await printed(csv({ columns: ['a'], header: true }))}`).toBe('a\n1\n2\n');
  expect((await printed(messagePack())).toString('hex')).toBe('81a1610181a16102');
  expect(`${await printed(messagePack(), { outputFormat: 'events' })}`).toContain('"record":{"a":2}}\n');
});

test('a topology that reads Avro runs on JSON lines, if it is told to', async () => {
  const format = avro({ schema: 'string' });
  await expect(read('{"a":1}', format)).rejects.toThrow(/--input-format json/);
  expect((await read('{"a":1}', format, { inputFormat: 'json' })).records).toEqual([{ a: 1 }]);
});

test.for([
  ['kafka', ['a\nb', 'c']],
  ['record', ['a', 'b\nc']],
])("with clock: '%s', the timeouts go by that clock", async ([clock, messages], context) => {
  const lines = ['Feb 20 08:00:00 h app: a', 'nonsense', 'Feb 20 08:00:09 h app: b', 'Feb 20 08:00:10 h app: c'];
  const input = join(folderWith(context, { log: whole(lines) }), 'log');
  const steps = concat({ lines: 2, timeout: '5s' });
  const format = { ...syslog(), parse: (line: string) => syslog().parse(line.replace('20', '20 2020')) };
  const { records } = await read('', format, { input, steps, source: { clock } });
  expect(records.map(({ message }) => message)).toEqual(messages);
});

test.for([
  ['a row of keys and values', 'Report,Audit\n\nu,v,w\n1,2,3\n', csv(), [{ u: '1', v: '2', w: '3' }]],
  ['a comma, over semicolons', 'Audit, March\nu;v;w\n1;2;3\n', csv(), [{ u: '1', v: '2', w: '3' }]],
  ['columns that are given', 'Audit\nv,u\n1,2\n', csv({ columns: ['u', 'v'] }), [{ u: '2', v: '1' }]],
  ['nothing, but a cell like a directive', '#Bug: 7,x\n', csv({ columns: ['u', 'v'] }), [{ u: '#Bug: 7', v: 'x' }]],
  ['nothing, in one column', 'name\nAl\nDoe, Jo\nBo\n', csv(), [{ name: 'Al' }, { name: 'Bo' }]],
  [
    'nothing, with decimal commas',
    'u;v\nx;1,5\ny;2,5\n',
    csv(),
    [
      { u: 'x', v: '1,5' },
      { u: 'y', v: '2,5' },
    ],
  ],
  [
    '#Fields that change',
    '#Version: 1.0\n#Fields: a b\n1 2\n#Date: x\n#Fields: b\n3\n',
    csv(),
    [{ a: '1', b: '2' }, { b: '3' }],
  ],
  ["CloudFront's #Fields", '#Version: 1.0\n#Fields: a b\n1\t2 3\n', tsv(), [{ a: '1', b: '2 3' }]],
  [
    "Zeek's #fields",
    '#separator \\x09\n#fields\ta\tb\n#types\tint\tint\n1\t2\n#close\tx\n',
    tsv(),
    [{ a: '1', b: '2' }],
  ],
])('finds the header under a title with %s', async ([, content, format, records]) => {
  expect((await read(content, format)).records).toEqual(records);
});

test('an object that is cut short costs no other, and each item of an array has a number of its own', async () => {
  const { records, dead } = await read('{"a":1,\n{"a":2}\n[{"a":3},{"a":},{"a":}]\n', json());
  expect(records).toEqual([{ a: 2 }, { a: 3 }]);
  expect(dead.map(({ origin }) => origin.offset)).toEqual([1, 4, 5]);
});

test('a lone CR in a file of text stays in its line', async () => {
  expect((await read('10%\r99%\ndone\n', text())).records).toEqual([{ message: '10%\r99%' }, { message: 'done' }]);
});

test('more NULs than a line may have cost nothing', async (context) => {
  const input = join(folderWith(context, { log: `${'\0'.repeat(17 * 2 ** 20)}{"a":1}\n` }), 'log');
  expect((await read('', json(), { input })).records).toEqual([{ a: 1 }]);
});

test.for([
  ['text', text(), Buffer.from('caf\xe9\n', 'latin1'), { message: 'caf\uFFFD' }],
  ['UTF-16', text(), Buffer.from('\ufeffok \ud83d!\n', 'utf16le'), { message: 'ok \uFFFD!' }],
  ['a cell of two lines', csv(), Buffer.from('a,b\n1,"caf\xe9\nbar"\n', 'latin1'), { a: '1', b: 'caf\uFFFD\nbar' }],
  ['an array', json(), Buffer.from('[{\n"a":"caf\xe9"\n}]\n', 'latin1'), { a: 'caf\uFFFD' }],
])('one bad byte in %s costs one character, and is counted', async ([, format, content, record]) => {
  const { records, counts, logs } = await read(content, format);
  expect(records).toEqual([record]);
  expect(counts.repaired).toBe(1);
  expect(logs.map(({ msg }) => msg)).toEqual([
    expect.stringContaining('--encoding'),
    expect.stringContaining('1 with invalid'),
  ]);
});

test('a CRI line comes out whole, wherever its runtime has cut it', async () => {
  const message = 'é配😀x😀';
  const bytes = Buffer.from(message).toString('latin1');
  const piece = (tag, text) => `2026-03-14T09:15:01Z stdout ${tag} ${text}\n`;
  for (let at = 1; at < bytes.length - 4; at++) {
    const pieces =
      piece('P', bytes.slice(0, at)) + piece('P', bytes.slice(at, at + 4)) + piece('F', bytes.slice(at + 4));
    const { records, counts } = await read(Buffer.from(pieces, 'latin1'), cri(), { steps: concat({ cri: true }) });
    expect(records).toEqual([{ time: '2026-03-14T09:15:01Z', message }]);
    expect(counts).not.toHaveProperty('repaired');
  }
});

test('a run in which every record became a dead letter ends with the cause', async () => {
  expect((await read('a\nb\n', json())).logs.at(-1).msg).toMatch(
    /2 dead letters\. Every record became a dead letter\. .* step "from": .*not a JSON object/,
  );
  expect((await read('a\n{}\n', json())).logs.at(-1).msg).toMatch(/1 dead letter\.$/);
});

test("a file that takes a connector's place is read in that connector's encoding", async () => {
  const source = tail({ paths: 'app.log', encoding: 'shift_jis' });
  const [output, stream] = [new PassThrough(), Readable.from([iconv.encode('在庫\n', 'shift_jis')])];
  const defined = topology('t', (t) => t.from(source).to('out'));
  await run(defined, { input: { stream }, output, logger: memoryLogger() }).done;
  expect(jsonLines(String(output.read()))).toEqual([{ message: '在庫' }]);
});
