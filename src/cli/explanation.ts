import { counted } from '../event/describe.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import type { Change } from '../operate/diff/changes.js';
import type { Explanation, Outcome, Passed } from '../operate/explain/explanation.js';
import { FAILED_PORT, STDOUT } from '../topology/graph.js';
import { clipped } from './clipped.js';

const [VALUE_WIDTH, RECORD_WIDTH] = [100, 400];

const RELEASES: Readonly<Record<NonNullable<Passed['releasedBy']>, string>> = {
  event: 'came out with a later record',
  timer: 'came out when its timer fired',
  end: 'came out at the end of the input that was read',
  eviction: 'came out when its key was evicted',
};

/** For a person to read: each step's name, and beside it what became of the record there. */
export function describeExplanation({ origin, steps }: Explanation): string {
  const width = Math.max(...steps.map(({ step }) => step.length));
  const lines = steps.flatMap((outcome, n) =>
    linesOf(outcome).map(
      (line, m) => `${(m > 0 || steps[n - 1]?.step === outcome.step ? '' : outcome.step).padEnd(width)}  ${line}`,
    ),
  );
  return `${[origin, ...lines].map(printable).join('\n')}\n`;
}

function linesOf(outcome: Outcome): string[] {
  switch (outcome.outcome) {
    case 'read':
      return [`read ${shown(outcome.record, RECORD_WIDTH)}`];
    case 'passed':
      return [passing(outcome), ...outcome.changes.map((change) => `  ${changeOf(change)}`)];
    case 'kept':
      return [`kept under the key ${shown(outcome.key)}`];
    case 'written':
      return [
        `written to ${outcome.topic === STDOUT ? 'standard output' : outcome.topic} as ${shown(outcome.record, RECORD_WIDTH)}`,
      ];
    case 'dropped':
      return [
        outcome.port === undefined
          ? 'dropped'
          : `dropped, since nothing reads ${outcome.port ? `"${outcome.port}"` : 'this step'}`,
      ];
    case 'late':
      return [
        `late for ${outcome.window ? `the window ${outcome.window}` : 'its window'}`,
        `  Its time is ${outcome.time}, and the step's clock had reached ${outcome.clock}.`,
      ];
    case 'dead letter':
      return [`a dead letter${outcome.thrownAt ? `, thrown at ${outcome.thrownAt}` : ''}: ${outcome.error.message}`];
    case 'more':
      return [`also in ${counted(outcome.count, 'later result')}`];
  }
}

function passing({ port, changes, releasedBy, joinedWith, joinedWithMore }: Passed): string {
  const way = releasedBy ? RELEASES[releasedBy] : changes.length > 0 ? 'changed' : 'passed';
  const exit = port === FAILED_PORT ? ', failed, and was rescued' : port ? `, to "${port}"` : '';
  return way + exit + (joinedWith ? `, joined with ${joinedWith.join(', ')}${joinedWithMore ? ' and more' : ''}` : '');
}

function changeOf(change: Change): string {
  if (change.old === undefined) return `+ ${change.field}: ${shown(change.new)}`;
  if (change.new === undefined) return `- ${change.field}`;
  return `~ ${change.field}: ${shown(change.old)} -> ${shown(change.new)}`;
}

function shown(value: unknown, width = VALUE_WIDTH): string {
  return clipped(stringifyJson(value), width);
}
