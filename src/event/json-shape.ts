import type { Fields } from './event.js';
import { isFields } from './record.js';

// Logs repeat a few shapes: the same keys in the same order, with values of the same types. One pattern reads a shape
// in half the time of JSON.parse. It admits only what JSON.stringify would write, so its text can be written again.

const PLAIN = String.raw`[^"\\\x00-\x1f\ud800-\udfff]*`;

/** A number has at most 15 digits, which a double gives back unchanged. */
const LEAVES: Readonly<
  Record<string, { pattern: string; groups: number; code(first: string, second: string): string }>
> = {
  string: { pattern: `"(${PLAIN})"`, groups: 1, code: (text) => text },
  escaped: {
    groups: 2,
    pattern: String.raw`"(${PLAIN})((?:\\["\\bfnrt]${PLAIN})*)"`,
    code: (head, tail) => `${tail} === '' ? ${head} : ${head} + unescaped(${tail})`,
  },
  number: {
    pattern: String.raw`(0|-?[1-9]\d{0,14}|-?(?:0|[1-9]\d{0,9})\.\d{0,4}[1-9])`,
    groups: 1,
    code: (digits) => `numberOf(${digits})`,
  },
  literal: {
    pattern: '(true|false|null)',
    groups: 1,
    code: (word) => `${word} === 'null' ? null : ${word} === 'true'`,
  },
};

const MAX_MEMBERS = 64;
const isOwn = Object.prototype.hasOwnProperty;

/** A member of an object. It has either members of its own, or a place in a match. */
interface Member {
  readonly name: string;
  readonly members: readonly Member[] | undefined;
  readonly group: number;
}

/** A text that a shape has read. The match holds the values that it gave. */
export interface Reading {
  readonly text: string;
  readonly shape: Shape;
  readonly match: readonly unknown[];
  readonly record: Fields;
}

export class Shape {
  /**
   * Undefined if the record holds an array, or is too large. Only strings under the `escaped` names may hold escapes,
   * which is slower to read. It adds those of this record.
   */
  static of(record: Fields, escaped: Set<string>): Shape | undefined {
    let count = 0;
    let groups = 0;
    let fits = true;

    function plan(fields: Fields): { members: Member[]; pattern: string; code: string } {
      const parts = Object.entries(fields).map(([name, value]) => {
        if (typeof value === 'string' && JSON.stringify(value).length > value.length + 2) escaped.add(name);
        const kind = typeof value === 'string' && escaped.has(name) ? 'escaped' : typeof value;
        const leaf = LEAVES[value === null || typeof value === 'boolean' ? 'literal' : kind];
        // In an object literal, "__proto__" would set the prototype.
        fits &&= ++count <= MAX_MEMBERS && name !== '__proto__' && (leaf !== undefined || isFields(value));
        if (!leaf) return { name, group: 0, ...plan(fits ? (value as Fields) : {}) };
        const [group, first] = [groups + 1, `match[${groups + 1}]`];
        groups += leaf.groups;
        const code = `(${first} = ${leaf.code(first, `match[${groups}]`)})`;
        return { name, group, members: undefined, pattern: leaf.pattern, code };
      });
      // Only keys come from the input, and they go into the code as quoted strings.
      const quoted = (name: string): string => JSON.stringify(name);
      return {
        members: parts.map(({ name, members, group }) => ({ name, members, group })),
        pattern: `\\{${parts.map(({ name, pattern }) => `${quoted(name).replace(/[^\w"]/g, '\\$&')}:${pattern}`)}\\}`,
        code: `{${parts.map(({ name, code }) => `${quoted(name)}: ${code}`)}}`,
      };
    }

    const { members, pattern, code } = plan(record);
    return fits && count > 0 ? new Shape(members, new RegExp(`^${pattern}$`), code) : undefined;
  }

  readonly #build: (match: unknown[]) => Fields;

  private constructor(
    private readonly members: readonly Member[],
    readonly pattern: RegExp,
    code: string,
  ) {
    this.#build = new Function('unescaped', 'numberOf', `return (match) => (${code})`)(unescaped, numberOf);
  }

  get size(): number {
    return this.members.length;
  }

  read(text: string): Reading | undefined {
    const match = this.pattern.exec(text);
    return match ? { text, shape: this, match, record: this.#build(match) } : undefined;
  }

  /** Whether the record begins with all the members that were read. It trusts nothing, since steps change records. */
  isStartOf(record: Fields, { match }: Reading): boolean {
    return holds(record, this.members, match, true);
  }

  isAllOf({ record, match }: Reading): boolean {
    return holds(record, this.members, match, false);
  }
}

function holds(fields: Fields, members: readonly Member[], match: readonly unknown[], mayGoOn: boolean): boolean {
  if (typeof fields.toJSON === 'function') return false;
  let count = 0;
  for (const name in fields) {
    if (count === members.length) return mayGoOn;
    const member = members[count++] as Member;
    if (name !== member.name || !isOwn.call(fields, name)) return false;
    const value = fields[name];
    if (member.members === undefined) {
      if (value !== match[member.group]) return false;
    } else if (!isFields(value) || !holds(value, member.members, match, false)) return false;
  }
  return count === members.length;
}

/** `Number` first asks the runtime whether the text is an array's index. */
function numberOf(digits: string): number {
  let value = 0;
  for (let n = 0; n < digits.length; n++) {
    const digit = digits.charCodeAt(n) - 0x30;
    if (digit < 0) return Number(digits);
    value = 10 * value + digit;
  }
  return value;
}

const ESCAPED: Readonly<Record<string, string>> = { '"': '"', '\\': '\\', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const FEW_ESCAPES = 3;

/** The tail starts with an escape. A log line has few: a tab, or the break at its end. */
function unescaped(tail: string): string {
  if (tail === '\\n') return '\n';
  let text = '';
  for (let at = 0, count = 0; count < FEW_ESCAPES; count++) {
    const next = tail.indexOf('\\', at + 2);
    text += ESCAPED[tail[at + 1] as string] + tail.slice(at + 2, next < 0 ? tail.length : next);
    if (next < 0) return text;
    at = next;
  }
  return JSON.parse(`"${tail}"`);
}
