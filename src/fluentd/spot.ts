import { basename } from 'node:path';
import { Code, raw } from './code/code.js';
import { type Link, link } from './flow.js';
import type { Problem } from './problems.js';
import type { Section } from './syntax/sections.js';

const MARK = 'TRANSLATE_LINE_';
const SECRET_NAME =
  /\S*(?:pass|secret|token|credential|cloud_auth|headers|_key_id|(?:shared|private|api|json|sec|license|access|cert|customer)_?key)\S*/;
const QUOTED = /"[^"\\]*(?:\\[\s\S][^"\\]*)*"/;
/** A value in braces or in double quotes can run over several lines. */
const SECRET = new RegExp(
  String.raw`^([ \t]*${SECRET_NAME.source}[ \t]+)(?:\{(?:${QUOTED.source}|[^"}])*\}|${QUOTED.source}|\S).*`,
  'gim',
);

/** Stands in a migrated topology for a section that was refused. Its name is not defined, so the file does not compile. */
export function untranslated(section: Section, errors: readonly Problem[]): Link {
  const lines = section.text
    .replace(SECRET, '$1(left out)')
    .split('\n')
    .map((line) => line.replace(/\/\/[^/\s]*@/, '//(left out)@'));
  return {
    ...link('pipe', new Code(undefined, raw(MARK + section.line))),
    section,
    comment: [
      ...section.comment,
      ...errors.map(({ file, line, message }) => `TODO ${basename(file)}:${line}: ${message}`),
      ...lines.map((line) => `| ${line}`),
    ],
  };
}

export function isSpot({ args: [first] }: Link): boolean {
  return first instanceof Code && first.source.startsWith(MARK);
}
