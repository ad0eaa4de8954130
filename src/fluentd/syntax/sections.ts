import { BadValue, type Place, type Problem, problemAt } from '../problems.js';
import { type Environment, unsetNote } from './environment.js';
import { Files, included } from './files.js';
import { Scanner } from './scanner.js';
import { scanQuoted, scanValue, type Value } from './values.js';

export interface Param extends Value, Place {
  readonly text: string;
}

export interface Section extends Place {
  readonly name: string;
  readonly argument: string;
  readonly params: Map<string, Param>;
  readonly sections: Section[];
  /** What is wrong with its own values, though their syntax is sound. */
  readonly faults: Problem[];
  /** The comment lines just above it. */
  readonly comment: readonly string[];
  /** As it was written. */
  text: string;
}

const MAX_DEPTH = 32;
const MAX_SECTIONS = 10_000;
const LINE_END = /[ \t]*(?:#.*)?(?:\n|$)/y;
/** The lines of a PEM key after its first. Read as parameters, they would be named in messages. */
const PASTED_KEY = /(?:[A-Za-z\d+/=]{1,76}\n[ \t]*){1,200}-----END .*/y;

/** Reads a configuration as Fluentd v1 does. After a fault it goes on with the next line, so as to find them all. */
export function readSections(file: string, env: Environment): { root: Section; problems: Problem[] } {
  const reader = new SectionReader(env);
  const root = sectionAt({ file, line: 1 }, '', '', []);
  reader.attempt(root, '', () => reader.readFile(file, root, 0));
  if (root.sections.length + reader.problems.length === 0)
    reader.problems.push(
      problemAt(root, 'error', 'it has no sections. Add a <match>, or check the paths of its @include lines.'),
    );
  return { root, problems: reader.problems };
}

function sectionAt({ file, line }: Place, name: string, argument: string, comment: readonly string[]): Section {
  return { file, line, name, argument, comment, params: new Map(), sections: [], faults: [], text: '' };
}

class SectionReader {
  readonly problems: Problem[] = [];
  readonly #files = new Files();
  #count = 0;

  constructor(private readonly env: Environment) {}

  attempt(place: Place, subject: string, action: () => void, note = ''): boolean {
    try {
      action();
      return true;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.problems.push(problemAt(place, 'error', subject + error.message + note));
      return false;
    }
  }

  readFile(path: string, into: Section, depth: number): void {
    this.#files.within(path, (text) => {
      const scanner = new Scanner(text, path);
      const open: { section: Section; start: number }[] = [];
      while (true) {
        const comment = commentBefore(scanner);
        if (scanner.done) break;
        const { place, at: start } = scanner;
        const parent = open.at(-1)?.section ?? into;
        const sound = this.attempt(place, '', () => {
          if (scanner.take(/<\//y)) this.#close(scanner, open);
          else if (!scanner.take(/</y)) this.#readParam(scanner, parent, depth + open.length);
          else {
            const section = this.#open(scanner, comment, depth + open.length);
            parent.sections.push(section);
            open.push({ section, start });
            endLine(scanner, `<${section.name}>`);
          }
        });
        if (!sound) scanner.take(/[^\n]*/y);
        if (this.problems.length >= 100) return;
      }
      for (const { section } of open)
        this.problems.push(problemAt(section, 'error', `<${section.name}> is never closed. Add </${section.name}>.`));
    });
  }

  #open(scanner: Scanner, comment: readonly string[], depth: number): Section {
    const { place } = scanner;
    const name = scanner.take(/\w+/y);
    if (name === undefined) throw new BadValue('a name must follow "<", as in <match **>.');
    if (depth >= MAX_DEPTH || ++this.#count > MAX_SECTIONS)
      throw new BadValue('the configuration passes its limits of 32 levels and 10,000 sections. Split it in two.');
    scanner.take(/[ \t]*/y);
    const { text = '', fault, missing } = scanQuoted(scanner, this.env) ?? { text: scanner.take(/[^>\n]*/y)?.trim() };
    const section = sectionAt(place, name, text, comment);
    if (fault) section.faults.push(problemAt(place, 'error', `<${name}>: ${fault}`));
    if (missing?.length)
      section.faults.push(problemAt(place, 'warning', `<${name}>: its argument has a gap.${unsetNote(missing)}`));
    if (!scanner.take(/[ \t]*>/y)) this.problems.push(problemAt(place, 'error', `<${name} lacks its ">". Add it.`));
    return section;
  }

  #close(scanner: Scanner, open: { section: Section; start: number }[]): void {
    const name = scanner.take(/\w*/y);
    const { section, start } = open.at(-1) ?? {};
    if (!section) throw new BadValue(`</${name}> closes nothing. Remove it, or add the line that opens it.`);
    // If an outer section has this name, an end tag was left out. Otherwise this one is misspelt.
    const index = open.findLastIndex((each) => each.section.name === name);
    open.splice(index);
    if (section.name !== name)
      throw new BadValue(`<${section.name}> of line ${section.line} is still open. Close it with </${section.name}>.`);
    if (!scanner.take(/[ \t]*>/y)) throw new BadValue(`</${name} lacks its ">". Add it.`);
    section.text = scanner.text.slice(scanner.text.lastIndexOf('\n', start) + 1, scanner.at);
    endLine(scanner, `</${name}>`);
  }

  #readParam(scanner: Scanner, into: Section, depth: number): void {
    const { place } = scanner;
    if (scanner.take(PASTED_KEY))
      throw new BadValue(
        'a key has been pasted here over several lines. Save it in a file, and give the path of that.',
      );
    const key = scanQuoted(scanner, this.env) ?? { text: scanner.take(/[^ \t\n]+/y) };
    const name = key.text ?? '';
    scanner.take(/[ \t]*/y);
    const subject = `${name.slice(0, 80)}: `;
    let value: Value = { text: undefined };
    const isSound = this.attempt(place, subject, () => {
      value = scanValue(scanner, this.env);
      endLine(scanner, 'the value');
    });
    if (!isSound) return void scanner.take(/[^\n]*/y);
    const { text, fault = key.fault, missing } = value;
    if (fault) into.faults.push(problemAt(place, 'error', `${name}: ${fault}`));
    if (text === undefined) return;
    if (name !== '@include' && (name !== 'include' || into.name !== ''))
      into.params.set(name, { ...value, ...place, text });
    else if (!fault) this.attempt(place, subject, () => this.#include(text, place, into, depth), unsetNote(missing));
  }

  #include(target: string, { file }: Place, into: Section, depth: number): void {
    if (depth >= MAX_DEPTH) throw new BadValue('files are included more than 32 deep. Flatten them.');
    for (const path of included(target, file)) this.readFile(path, into, depth + 1);
  }
}

/** Skips blank lines and comments. Gives the comment lines that stand directly above what follows. */
function commentBefore(scanner: Scanner): string[] {
  let lines: string[] = [];
  for (
    let found = scanner.match(/[^\S\n]*(?:#([^\n]*)\n?|\n)/y);
    found;
    found = scanner.match(/[^\S\n]*(?:#([^\n]*)\n?|\n)/y)
  ) {
    if (found[1] === undefined) lines = [];
    else lines.push(found[1].trim());
  }
  scanner.take(/[^\S\n]*/y);
  return lines;
}

function endLine(scanner: Scanner, after: string): void {
  const atStart = scanner.text[scanner.at - 1] === '\n';
  if (!atStart && scanner.take(LINE_END) === undefined)
    throw new BadValue(
      `there is more text after ${after}. Give each parameter and tag a line, and quote a whole value.`,
    );
}
