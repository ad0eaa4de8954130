/** Stands for a variable in a template. */
export const VARIABLE = '<*>';

/** A template ends here, so that the rules which read it take a bounded time. */
export const MAX_TEMPLATE = 1000;

const [WORD, DIGIT, NOT_HEX, SLASH, DOT, UPPER, AT] = [1, 2, 4, 8, 16, 32, 64];
const [NEWLINE, SPACE, QUOTE, APOSTROPHE, PERIOD, COLON, EQUALS] = [0x0a, 0x20, 0x22, 0x27, 0x2e, 0x3a, 0x3d];
/** From here on come scripts that put no spaces between words, and symbols. */
const UNSPACED = 0x2000;

const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const sign = String.fromCharCode(code);
  if (/\d/.test(sign)) return WORD | DIGIT;
  if (/[a-f]/i.test(sign)) return WORD | (/[A-F]/.test(sign) ? UPPER : 0);
  const kind = /[A-Z]/.test(sign) ? UPPER : /[/\\]/.test(sign) ? SLASH : sign === '.' ? DOT : sign === '@' ? AT : 0;
  return kind > 0 || /[\w\-+~$%&?]/.test(sign) ? WORD | NOT_HEX | kind : 0;
});

/** The keys whose values say what has happened, and not to what. */
const TELLING_KEY = /(?:^|\W)(?:msg|message|level|lvl|severity|event|err|error|reason)"?$/i;
const PATH = /^[.~]*[/\\].|[/\\].*[/\\.]./;
/** As of a host, a file or a package. A class's name has capitals, and says what has happened. */
const DOTTED_NAME = /[\w-]\.[a-z][a-z]/;

function classOf(code: number): number {
  return code < 128 ? (CLASSES[code] as number) : code < UNSPACED ? WORD | NOT_HEX : 0;
}

/** The first line of a text, with a `VARIABLE` for each word whose shape or place shows that it is one. It takes one pass. */
export function masked(text: string): string {
  let template = '';
  /** What lies before this is in the template. */
  let copied = 0;
  let at = 0;
  while (at < text.length && text.charCodeAt(at) <= SPACE) copied = ++at;
  while (at < text.length && template.length + at - copied < MAX_TEMPLATE) {
    const code = text.charCodeAt(at);
    let kinds = classOf(code);
    let start = at++;
    if (kinds !== 0) {
      for (; at < text.length; at++) {
        const kind = classOf(text.charCodeAt(at));
        if (kind === 0) break;
        kinds |= kind;
      }
      if (startsAddress(text, at, kinds)) at = endOfValue(text, at);
      else if (!isVariable(text, start, at, kinds)) continue;
      // The end of a sentence.
      while (text.charCodeAt(at - 1) === PERIOD) at--;
    } else if (code === EQUALS || (code === COLON && text.charCodeAt(start - 1) === QUOTE)) {
      const end = endOfAssigned(text, start);
      if (end < 0) continue;
      start = at;
      at = end;
    } else if (code === NEWLINE) return (template + text.slice(copied, start)).slice(0, MAX_TEMPLATE);
    else continue;
    template += text.slice(copied, start) + VARIABLE;
    copied = at;
  }
  return (template + text.slice(copied, at)).slice(0, MAX_TEMPLATE);
}

/** Whether a word goes on as a URL, as a path with a query, or as a name with a port or a line's number. */
function startsAddress(text: string, end: number, kinds: number): boolean {
  const next = text.charCodeAt(end);
  if (next === EQUALS) return (kinds & SLASH) !== 0;
  if (next !== COLON) return false;
  return text.startsWith('//', end + 1) || ((kinds & DOT) !== 0 && (classOf(text.charCodeAt(end + 1)) & DIGIT) !== 0);
}

function isVariable(text: string, start: number, end: number, kinds: number): boolean {
  if (kinds & DIGIT) return true;
  if (!(kinds & NOT_HEX)) return end - start >= 8;
  if (!(kinds & (SLASH | DOT | AT))) return false;
  const word = text.slice(start, Math.min(end, start + 256));
  if (kinds & AT) return word.indexOf('@') > 0;
  return kinds & SLASH ? PATH.test(word) : !(kinds & UPPER) && DOTTED_NAME.test(word);
}

/** Where the value after a sign such as "=" ends, or -1 if it has none that is a variable. */
function endOfAssigned(text: string, sign: number): number {
  const before = text.charCodeAt(sign - 1);
  const isJson = before === QUOTE;
  if (!isJson && classOf(text.charCodeAt(before === SPACE ? sign - 2 : sign - 1)) === 0) return -1;
  const start = text.charCodeAt(sign + 1) === SPACE && (isJson || before === SPACE) ? sign + 2 : sign + 1;
  const first = text.charCodeAt(start);
  const isQuoted = first === QUOTE || first === APOSTROPHE;
  if (classOf(first) & DIGIT) return endOfValue(text, start);
  if (!isQuoted && (isJson || (classOf(first) === 0 && first > SPACE))) return -1;
  if (TELLING_KEY.test(text.slice(Math.max(0, sign - 10), sign))) return -1;
  return isQuoted ? endOfQuoted(text, start) : endOfValue(text, start);
}

/** A value can hold colons, as an address or a time does. */
function endOfValue(text: string, start: number): number {
  let at = start;
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    const joins = (code === COLON || code === EQUALS) && classOf(text.charCodeAt(at + 1)) !== 0;
    if (classOf(code) === 0 && !joins && code < UNSPACED) break;
  }
  return at;
}

/** A quote that is never closed runs to the end of its line. */
function endOfQuoted(text: string, start: number): number {
  const quote = text.charCodeAt(start);
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === NEWLINE) return at;
    if (code === quote) return at + 1;
    if (text[at] === '\\') at++;
  }
  return text.length;
}
