import { parseJson, textOf } from '../event/json.js';
import { parsePath } from '../event/path-syntax.js';
import { isFields } from '../event/record.js';
import { didYouMean } from '../options.js';
import { plain, type Text } from './code/expression.js';
import { BadValue, isRefusal, type Problem, problemAt } from './problems.js';
import { delimitedPattern, type Pattern } from './ruby-regexp.js';
import { unsetNote } from './syntax/environment.js';
import type { Param, Section } from './syntax/sections.js';
import { liveText } from './syntax/values.js';

const SECONDS: Readonly<Record<string, number>> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

/** What reading a section has brought to light. */
export interface Findings {
  readonly problems: Problem[];
  /** Parameters whose value came from the environment, and is fixed in a migrated topology. */
  readonly fixed: Set<string>;
}

/**
 * Reads the parameters of one section by their types. A bad value is noted and reads as missing, so one pass finds every
 * problem. No message shows a value, since any may be a secret.
 */
export class Settings {
  readonly #asked = new Set<string>();
  readonly #children = new Map<string, Settings[]>();

  constructor(
    readonly section: Section,
    readonly findings: Findings,
  ) {}

  get names(): string[] {
    return [...this.section.params.keys()];
  }

  has(name: string): boolean {
    this.#asked.add(name);
    return this.section.params.has(name);
  }

  /** Reads a value with a function that may throw a BadValue. */
  read<T>(name: string, convert: (text: string) => T): T | undefined {
    const param = this.#param(name);
    if (param?.pieces) this.findings.fixed.add(name);
    try {
      return param && convert(param.text);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return this.refuse(error.message, name);
    }
  }

  text(name: string): string | undefined {
    return this.read(name, (text) => text);
  }

  /** For text that goes into the topology as it is, which can then go on reading the environment. */
  live(name: string): Text | undefined {
    const param = this.#param(name);
    return param?.pieces ? liveText(param.pieces) : param?.text;
  }

  pieces(name: string): readonly Text[] {
    const param = this.#param(name);
    return param?.pieces ?? [param?.text ?? ''];
  }

  /** A field's name, which is never taken for a path. */
  name(name: string): string | undefined {
    return this.read(name, (text) => (text === '' ? undefined : plain(text)));
  }

  path(name: string): string | undefined {
    return this.read(name, checkedPath);
  }

  flag(name: string): boolean | undefined {
    return this.read(name, (text) => {
      if (/^(?:true|yes|#.*|)$|^(?:false|no)$/.test(text)) return !/^[fn]/.test(text);
      throw new BadValue('write true or false.');
    });
  }

  count(name: string): number | undefined {
    return this.read(name, (text) => Number(matched(text, /^\d{1,15}$/, 'a whole number, such as 100')[0]));
  }

  /** In milliseconds. */
  time(name: string): number | undefined {
    return this.read(name, (text) => {
      const [, number, unit = ''] = matched(
        text,
        /^(\d{1,9}(?:\.\d+)?|\.\d+)([smhd]?)$/,
        'seconds, or a time such as 5s or 2m',
      );
      return Math.ceil(Number((Number(number) * (SECONDS[unit] as number) * 1000).toFixed(3)));
    });
  }

  size(name: string): number | undefined {
    return this.read(name, (text) => {
      const [, number, unit = ''] = matched(
        text,
        /^(\d{1,15}(?:\.\d+)?) ?([kmgt]?)i?b?$/i,
        'bytes, or a size such as 500k',
      );
      return Math.round(Number(number) * 1024 ** (unit === '' ? 0 : 1 + 'kmgt'.indexOf(unit.toLowerCase())));
    });
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    return this.read(name, (text) => chosen(text, choices));
  }

  pattern(name: string): Pattern | undefined {
    return this.read(name, delimitedPattern);
  }

  list<T = string>(name: string, convert = (item: string) => item as T): T[] | undefined {
    return this.read(name, (text) => {
      const items = text.startsWith('[')
        ? (jsonOf(text) as unknown[]).map(textOf)
        : text.split(',').map((item) => item.trim());
      return items.filter((item) => item !== '').map(convert);
    });
  }

  /** A JSON object, or `name:value` pairs with commas between them. */
  pairs<T = string>(
    name: string,
    convert = (item: string) => item as T,
    between = ',',
    within = ':',
  ): Record<string, T> | undefined {
    return this.read(name, (text) => {
      const json = text.startsWith('{') ? jsonOf(text) : undefined;
      const items = text.split(between).map((item) => item.trim().split(within));
      const pairs = isFields(json)
        ? Object.entries(json)
        : items.map(([key = '', ...rest]) => [key, rest.join(within)] as const);
      return Object.fromEntries(
        pairs.filter(([key]) => key !== '').map(([key, value]) => [key, convert(textOf(value))]),
      );
    });
  }

  children(name: string): Settings[] {
    const found =
      this.#children.get(name) ??
      this.section.sections.filter((each) => each.name === name).map((each) => new Settings(each, this.findings));
    this.#children.set(name, found);
    return found;
  }

  child(name: string): Settings | undefined {
    const [first, second] = this.children(name);
    second?.refuse(`there can be only one <${name}> here. Remove one.`);
    return first;
  }

  /** Gives whether all are there, with some text. */
  require(...names: string[]): boolean {
    const missing = names.filter(
      (name) => !this.has(name) || (this.#param(name)?.text === '' && !this.#param(name)?.fault),
    );
    for (const name of missing) {
      const typo = this.names.find((given) => given !== name && !this.#asked.has(given) && didYouMean(given, [name]));
      const remedy = typo ? ` Did you mean that by "${typo}"?` : ' Add it, with a value.';
      this.refuse(`it needs "${name}".${unsetNote(this.#param(name)?.missing) || remedy}`);
    }
    return missing.length === 0;
  }

  /** Takes parameters and sections that have no effect here. Gives whether there are any. */
  accept(wanted: RegExp): boolean {
    const names = this.names.filter((name) => wanted.test(name));
    const sections = this.section.sections.filter(({ name }) => wanted.test(`<${name}>`));
    for (const name of names) this.#asked.add(name);
    for (const { name } of sections) if (!this.#children.has(name)) this.#children.set(name, []);
    return names.length + sections.length > 0;
  }

  refuse(message: string, name?: string): undefined {
    // A value whose Ruby was refused is bound to be wrong as well.
    if (name === undefined || !this.#param(name)?.fault) this.#report('error', message, name);
  }

  warn(message: string, name?: string): void {
    this.#report('warning', message, name);
  }

  /** A note is given once for the whole configuration. */
  note(message: string): void {
    this.findings.problems.push(problemAt(this.section, 'note', message));
  }

  /** Warns of all that nothing has asked for. */
  finish(): void {
    for (const name of this.names.filter((each) => !this.#asked.has(each)))
      this.warn(
        `<${this.section.name}> has no such parameter here, so it is ignored.${didYouMean(name, [...this.#asked])}`,
        name,
      );
    for (const section of this.section.sections.filter(({ name }) => !this.#children.has(name))) {
      const guess = didYouMean(section.name, [...this.#children.keys()]);
      this.findings.problems.push(
        problemAt(section, 'warning', `<${section.name}> has no meaning here, so it is ignored.${guess}`),
      );
    }
    for (const child of [...this.#children.values()].flat()) child.finish();
  }

  #param(name: string): Param | undefined {
    return this.has(name) ? this.section.params.get(name) : undefined;
  }

  #report(level: Problem['level'], message: string, name: string | undefined): void {
    const param = name === undefined ? undefined : this.#param(name);
    const text = `${name ?? headOf(this.section)}: ${message}${unsetNote(param?.missing)}`;
    this.findings.problems.push(problemAt(param ?? this.section, level, text));
  }
}

export function headOf({ name, argument }: Section): string {
  return `<${name}${argument && ` ${argument}`}>`;
}

export function checkedPath(text: string): string {
  parsePath(text);
  return text || plain(text);
}

export function chosen<Choice extends string>(text: string, choices: readonly Choice[]): Choice {
  if (choices.includes(text as Choice)) return text as Choice;
  throw new BadValue(`write one of ${choices.join(', ')}.${didYouMean(text, choices)}`);
}

function matched(text: string, pattern: RegExp, wanted: string): RegExpExecArray {
  const match = pattern.exec(text);
  if (match) return match;
  throw new BadValue(`write ${wanted}.`);
}

function jsonOf(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    throw new BadValue('its JSON is broken. Mend it, or write the items with commas between them.');
  }
}
