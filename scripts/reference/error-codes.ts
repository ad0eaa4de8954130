import { readdirSync, readFileSync } from 'node:fs';

const SOURCE = new URL('../../src/', import.meta.url);

// Names of the same form that are not Millrace's error codes: Node's codes, variables, and Kafka's and BigQuery's settings.
const OTHER_WORDS = /^(ERR|MILLRACE|SASL)_/;
const NAMES_OF_OTHERS = [
  ...['ABORT_ERR', 'MODULE_NOT_FOUND'],
  ...['CREATE_NEVER', 'NEWLINE_DELIMITED_JSON', 'ROUND_HALF_EVEN', 'WRITE_APPEND'],
];

/** Every error code in the source: a quoted name with an underscore, or a single word that an error is made with. */
export function errorCodes(): string[] {
  const texts = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(new URL(file, SOURCE), 'utf8'));
  const found = texts.flatMap((text) => text.match(/(?<=')[A-Z]+(_[A-Z\d]+)+(?=')|(?<=Error\(\s*')[A-Z]+(?=')/g) ?? []);
  return [...new Set(found)].filter((word) => !OTHER_WORDS.test(word) && !NAMES_OF_OTHERS.includes(word)).sort();
}
