import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { avro, concat, csv, json, messagePack, run, syslog, text, topology, tsv } from 'millrace';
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
  tsv: [tsv(), ['id\tnote', '1\tcafé 😀', '2\t"two\n\n""lines"", a\ttab"']],
};
const whole = (rows: string[]) => `${rows.join('\n')}\n`;
const SAVED = {
  clean: whole,
  'a byte-order mark': (rows) => `\ufeff${whole(rows)}`,
  'UTF-16LE and CRLF': (rows) => iconv.encode(`\ufeff${whole(rows).replaceAll('\n', '\r\n')}`, 'utf-16le'),
  'UTF-16BE with no mark': (rows) => iconv.encode(whole(rows), 'utf-16be'),
  'UTF-32': (rows) => iconv.encode(whole(rows), 'utf-32le', { addBOM: true }),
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
  ['a,b\r1,2\r', /carriage return alone/],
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
  ['UTF-8', undefined, Buffer.from('ok\ncaf\xe9\n', 'latin1')],
  ['shift_jis', 'shift_jis', Buffer.from('ok\n\x81\n', 'latin1')],
  ['UTF-16', undefined, Buffer.from('\ufeffok\n\ud83d!\n', 'utf16le')],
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
