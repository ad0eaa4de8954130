import { counted } from '../event/describe.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import type { Change } from '../operate/diff/changes.js';
import { type Example, type OutputReport, type Report, type Tally, total } from '../operate/diff/findings.js';
import { STDOUT } from '../topology/graph.js';

const MOST_FIELDS = 20;
const MOST_CHANGES = 12;
const [VALUE_WIDTH, RECORD_WIDTH] = [48, 400];
/** How much of what two values share is shown before the place where they part. */
const CONTEXT = 12;

/** A report for a person to read. */
export function describeReport({ differs, outputs, deadLetters }: Report): string {
  const all = [...outputs, deadLetters];
  const counts = all.map((output) => [nameOf(output), number(output.same), ...tallyOf(output)]);
  const differing = all.reduce((sum, output) => sum + total(output), 0);
  const blocks = [
    table([['output', 'same', 'changed', 'added', 'removed'], ...counts], 'numbers'),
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
  const summary = [...table([heading, ...fields], 'numbers'), ...rest(output.fields.length - fields.length, 'field')];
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
    ? [...table([['field', 'old', 'new'], ...rows], 'text'), ...rest(changes.length - rows.length, 'field')]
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

function table(rows: readonly (readonly string[])[], holds: 'numbers' | 'text'): string[] {
  const widths = (rows[0] ?? []).map((_, n) => rows.reduce((most, row) => Math.max(most, row[n]?.length ?? 0), 0));
  const pad = (cell: string, n: number): string =>
    cell[n > 0 && holds === 'numbers' ? 'padStart' : 'padEnd'](widths[n] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

function clipped(text: string, width: number): string {
  const shown = printable(text.slice(0, width + 1));
  return shown.length > width ? `${shown.slice(0, width - 1)}…` : shown;
}

const number = (count: number): string => count.toLocaleString('en-US');
const tallyOf = ({ changed, added, removed }: Tally): string[] => [changed, added, removed].map(number);
const nameOf = ({ name }: OutputReport): string => (name === STDOUT ? 'standard output' : name);
const rest = (count: number, noun: string): string[] => (count > 0 ? [`and ${counted(count, `more ${noun}`)}`] : []);
