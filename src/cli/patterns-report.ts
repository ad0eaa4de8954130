import { counted } from '../event/describe.js';
import type { SurveyReport } from '../operate/survey.js';
import type { ExceptionDescription } from '../operators/exceptions/describe/describe-trace.js';
import { clipped } from './clipped.js';

const MAX_WIDTH = 240;

/** What `millrace patterns` prints for a person. */
export function describeSurvey({ lines, events, unlisted, patterns, exceptions, ...all }: SurveyReport): string {
  const width = figure(Math.max(patterns[0]?.count ?? 0, exceptions[0]?.count ?? 0)).length;
  const entry = (count: number, [first, ...more]: readonly string[]): string[] => [
    `${figure(count).padStart(width)} ${`${((100 * count) / events).toFixed(1)}%`.padStart(6)}  ${shown(first)}`,
    ...more.map((line) => `${' '.repeat(width + 9)}${shown(line)}`),
  ];
  const section = (title: string, entries: readonly string[][], total: number): string[] => {
    const rest = total > entries.length ? [`And ${figure(total - entries.length)} more, which --top 0 shows.`] : [];
    return total === 0 ? [] : ['', title, ...entries.flat(), ...rest];
  };
  const report = [
    `${counted(lines, 'line')}: ${counted(all.patternCount, 'pattern')} and ${counted(all.exceptionCount, 'distinct exception')}.`,
    ...section(
      'Patterns',
      patterns.map(({ count, text, example }) =>
        entry(count, [text || '(empty)', ...(example === text ? [] : [`e.g. ${example}`])]),
      ),
      all.patternCount,
    ),
    ...section(
      'Exceptions',
      exceptions.map(({ count, ...exception }) => entry(count, linesOf(exception))),
      all.exceptionCount,
    ),
    ...(unlisted > 0
      ? ['', `There are too many kinds to list all. ${counted(unlisted, 'event')} fit none above.`]
      : []),
  ];
  return `${report.join('\n')}\n`;
}

function linesOf({ frames: [frame], rootCause, ...thrown }: ExceptionDescription): string[] {
  const heading = ({ class: name, message }: typeof rootCause): string =>
    [name, message.split('\n', 1)[0]].filter(Boolean).join(': ');
  const place = [frame?.file, frame?.line].filter(Boolean).join(':');
  return [
    heading(thrown),
    ...(frame ? [`at ${[frame.function, place].filter(Boolean).join(', ')}`] : []),
    ...(heading(rootCause) === heading(thrown) ? [] : [`caused by ${heading(rootCause)}`]),
    `${thrown.language}, fingerprint ${thrown.fingerprint}`,
  ];
}

function figure(count: number): string {
  return count.toLocaleString('en-US');
}

function shown(text = ''): string {
  return clipped(text.replaceAll('\t', ' ').trimEnd(), MAX_WIDTH);
}
