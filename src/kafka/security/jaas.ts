export interface JaasEntry {
  /** The login module's class. */
  readonly module: string;
  readonly options: ReadonlyMap<string, string>;
}

const VALUE = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^\s"'“”‘’;=]+`;
const OPTION = String.raw`([\w.$-]+)\s*=\s*(${VALUE})`;
const HEAD = /^([\w.$]+)\s+(?:required|requisite|sufficient|optional)\b\s*/i;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Reads `Module required name="value" …;`, or gives undefined. */
export function parseJaas(text: string): JaasEntry | undefined {
  const [head, module] = HEAD.exec(text) ?? [];
  if (!head || !module) return undefined;
  const options = new Map<string, string>();
  let end = head.length;
  for (const [whole, name = '', value = ''] of text.slice(end).matchAll(new RegExp(String.raw`${OPTION}\s*`, 'gy'))) {
    options.set(name, /^["']/.test(value) ? unquoted(value) : value);
    end += whole.length;
  }
  return text.slice(end) === ';' ? { module, options } : undefined;
}

function unquoted(value: string): string {
  return value.slice(1, -1).replace(/\\(.)/g, (_, sign: string) => ESCAPES[sign] ?? sign);
}
