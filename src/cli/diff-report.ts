import { counted } from '../event/describe.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import type { Change } from '../operate/diff/changes.js';
import { type Example, type OutputReport, type Report, type Tally, total } from '../operate/diff/findings.js';
import { STDOUT } from '../topology/graph.js';
import { clipped } from './clipped.js';
import { tableLines } from './table.js';

const MOST_FIELDS = 20;
const MOST_CHANGES = 12;
const [VALUE_WIDTH, RECORD_WIDTH] = [48, 400];
/** How much of what two values share is shown before the place where they part. */
const CONTEXT = 12;

/** A report for a person to read. */
export function describeReport({ differs, outputs, deadLetters }: Report): string {
  const all = [...outputs, deadLetters];
  const counts = all.map((output) => [nameOf(output), output.same, ...tallyOf(output)]);
  const differing = all.reduce((sum, output) => sum + total(output), 0);
  const blocks = [
    tableLines([['output', 'same', 'changed', 'added', 'removed'], ...counts]),
    ...all.filter((output) => total(output) > 0).flatMap(describeOutput),
    [differs ? `The outputs differ in ${counted(differing, 'record')}.` : 'The outputs are the same.'],
  ];
  return `${blocks.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function describeOutput(output: OutputReport): string[][] {
  const fields = output.fields
    .slice(0, MOST_FIELDS)
    .map((each) => [clipped(each.field, VALUE_WIDTH), ...tallyOf(each)]);
  const heading = [`fields of ${nameOf(output)}`, 'changed', 'added', 'removed'];
  const summary = [...tableLines([heading, ...fields]), ...rest(output.fields.length - fields.length, 'field')];
  return [...(fields.length > 0 ? [summary] : []), ...output.examples.map((each) => describeExample(output, each))];
}

function describeExample(output: OutputReport, example: Example): string[] {
  const { kind, origin, step, changes } = example;
  const place =
    origin.file === undefined
      ? `${origin.topic}/${origin.partition} offset ${origin.offset}`
      : `${origin.file}:${origin.line ?? origin.offset}`;
  const heading = printable(`${kind} in ${nameOf(output)}, from ${place}${step ? `, at step "${step}"` : ''}`);
  const rows = changes?.slice(0, MOST_CHANGES).map(sideBySide) ?? [];
  const body = changes
    ? [...tableLines([['field', 'old', 'new'], ...rows]), ...rest(changes.length - rows.length, 'field')]
    : [clipped(stringifyJson(example.old ?? example.new ?? null), RECORD_WIDTH)];
  return [heading, ...body.map((line) => `  ${line}`)];
}

/** Long values, such as stack traces, are shown from where they part. */
function sideBySide(change: Change): string[] {
  const [old = '', fresh = ''] = [change.old, change.new].map((value) =>
    value === undefined ? '-' : stringifyJson(value),
  );
  let shared = 0;
  while (shared < old.length && old[shared] === fresh[shared]) shared++;
  const skips = Math.max(old.length, fresh.length) > VALUE_WIDTH && shared > CONTEXT + 1;
  const values = [old, fresh].map((text) => (skips ? `…${text.slice(shared - CONTEXT)}` : text));
  return [change.field, ...values].map((text) => clipped(text, VALUE_WIDTH));
}

const tallyOf = ({ changed, added, removed }: Tally): number[] => [changed, added, removed];
const nameOf = ({ name }: OutputReport): string => (name === STDOUT ? 'standard output' : name);
const rest = (count: number, noun: string): string[] => (count > 0 ? [`and ${counted(count, `more ${noun}`)}`] : []);
