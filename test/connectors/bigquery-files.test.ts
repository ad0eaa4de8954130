import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { serviceAccountOf } from '../../src/connectors/bigquery/credentials.js';
import { readSchema } from '../../src/connectors/bigquery/schema.js';
import { fileWith } from '../support/process.js';

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const pem = `${privateKey.export({ type: 'pkcs8', format: 'pem' })}`;
const jsonKey = JSON.stringify({ private_key: pem, client_email: 'a@example.com' }, null, 2);
const columns = [{ name: 'größe', type: 'INTEGER' }];

const SAVED = {
  'with a byte-order mark': (text: string) => `\uFEFF${text}`,
  'with CR at the ends of lines': (text: string) => text.replaceAll('\n', '\r'),
  'as PowerShell redirects it': (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'as UTF-16 with the high byte first': (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
};
test.for(Object.keys(SAVED))('reads a schema and each kind of key %s', (form, context) => {
  const saved = (text: string) => fileWith(context, SAVED[form](text));
  expect(readSchema(saved(JSON.stringify(columns, null, 2)))).toEqual(columns);
  const accounts = [
    serviceAccountOf({ jsonKeyFile: saved(jsonKey) }),
    serviceAccountOf({ email: 'a@example.com', privateKeyFile: saved(pem) }),
    serviceAccountOf('default', { GOOGLE_APPLICATION_CREDENTIALS: saved(jsonKey) }),
  ];
  expect(accounts.map(({ key }) => createPrivateKey(key).equals(privateKey))).toEqual([true, true, true]);
});

const BAD_SCHEMAS = [
  { name: 'is empty', content: '\n', want: /it is empty\. Make one/ },
  { name: 'has a trailing comma', content: '[\n{"name": "a",}]', want: /not JSON at line 2\. Take out/ },
  {
    name: 'is in a code page',
    content: Buffer.from(`\n${JSON.stringify(columns)}`, 'latin1'),
    want: /line 2 is not UTF-8/,
  },
  {
    name: 'lacks a name',
    content: JSON.stringify([...columns, { type: 'DATE' }]),
    want: /Column 2 of 2 needs a "name"/,
  },
  { name: 'is a key, which stays unseen', content: jsonKey, want: /file: it holds no list of columns\. [^{]*$/ },
];
test.for(BAD_SCHEMAS)('refuses a schema that $name', ({ content, want }, context) => {
  expect(() => readSchema(fileWith(context, content))).toThrow(want);
});

test.for([pem, Buffer.from(jsonKey).toString('base64')])('a key in place of its path stays unseen (%#)', (path) => {
  expect(() => serviceAccountOf({ jsonKeyFile: path })).toThrow(
    /^Cannot read the key file: \w+, and its path looks like a key itself\. Check its path\.$/,
  );
});
