import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { folderWith, millrace, ROOT } from '../support/process.js';

test.concurrent('patterns prints patterns and exceptions by count, with an example of each', async () => {
  const { code, stdout, stderr } = await millrace(['patterns', 'topologies/samples/pods.jsonl', '--top', '2'], {
    cwd: ROOT,
  });
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout.replace(/[\da-f]{16}/, 'F').split('\n')).toEqual([
    '9 lines: 3 patterns and 1 distinct exception.',
    '',
    'Patterns',
    '2  33.3%  order <*> placed',
    '          e.g. order 1041 placed',
    '1  16.7%  stock is low',
    'And 1 more, which --top 0 shows.',
    '',
    'Exceptions',
    '2  33.3%  java.lang.IllegalStateException: order 1042 has no payment',
    '          at shop.Pay.charge, Pay.java:41',
    '          java, fingerprint F',
    '',
  ]);
});

test.concurrent('patterns reads several files, packed ones too, and JSON with its message anywhere', async (context) => {
  const cwd = folderWith(context, {
    'a.log': '{"a":{"text":"took 1 s"}}\n{"other":2}\n',
    'b.gz': gzipSync('took 2 s\n'),
  });
  const { stdout } = await millrace(['patterns', 'a.log', 'b.gz', '--field', '$.a.text', '--json'], { cwd });
  expect(JSON.parse(stdout)).toMatchObject({
    lines: 3,
    patterns: [
      { count: 2, text: 'took <*>', example: 'took 1 s' },
      { count: 1, text: '{"other":<*>}' },
    ],
  });
});

test.concurrent('patterns reads the objects of a JSON document, and takes no text for one', async (context) => {
  const records = [{ message: 'took 1 s' }, { message: 'took 2 s' }];
  const files = {
    'array.json': `\n${JSON.stringify(records, null, 2)}\n`,
    'compact.json': JSON.stringify(records),
    'objects.json': records.map((record) => JSON.stringify(record, null, 2)).join('\r\n'),
    'text.log': '[{main}] up\n{\ntook 3 s\n',
  };
  const { stdout } = await millrace(['patterns', ...Object.keys(files), '--json'], { cwd: folderWith(context, files) });
  expect(JSON.parse(stdout).patterns).toMatchObject([
    { count: 7, text: 'took <*>' },
    { count: 1, text: '[{main}] up' },
    { count: 1, text: '{' },
  ]);
});

test.concurrent('patterns reads a pipe, whose text cannot steer the terminal', async () => {
  const { stdout } = await millrace(['patterns'], { stdin: 'bell \x07 rang\n' });
  expect(stdout).toContain('bell \\u0007 rang');
});

test.concurrent('patterns names a file that is missing', async () => {
  expect(await millrace(['patterns', 'no-such.log'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no-such.log'),
  });
});
