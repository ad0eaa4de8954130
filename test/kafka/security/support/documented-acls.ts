import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/process.js';

const PAGE = readFileSync(join(ROOT, 'docs/running/security.md'), 'utf8');

/** The ACLs that the manual's table lists for a command, one operation each. */
export function documentedAcls(command: string, { id, input, output }) {
  const [heading, , ...rows] = /^\| Resource \|.*?\n\n/ms
    .exec(PAGE)[0]
    .trim()
    .split('\n')
    .map((row) => row.split('|').map((cell) => cell.trim()));
  const column = heading.findIndex((cell) => cell.includes(`\`${command}\``));
  return rows.flatMap((cells) => {
    const [, type, pattern, star] = /^(.*) `(.*?)(\*?)`$/.exec(cells[1]);
    const name = pattern.replace('<id>', id).replace('<input>', input).replace('<output>', output);
    return (cells[column].match(/\w+/g) ?? []).map((operation) => ({
      label: `${operation} on ${cells[1]}`,
      type: type.replace(' ', '_'),
      name,
      prefixed: star !== '',
      operation: operation.replace(/\B[A-Z]/, '_$&'),
    }));
  });
}
