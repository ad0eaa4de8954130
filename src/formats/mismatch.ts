const SHOWN = 40;

/** A line that a pattern does not match. Its message is worked out only if it is read, since some try many patterns on a line. */
export class Mismatch extends Error {
  constructor(
    private readonly pattern: RegExp,
    private readonly line: string,
  ) {
    super();
  }

  override get message(): string {
    return `The line does not match ${this.pattern}${howFar(this.pattern, this.line)}`;
  }
}

/** Says where the longest start of the pattern that does match ends, in the pattern and in the line. */
function howFar({ source, flags }: RegExp, line: string): string {
  const cuts = cutsOf(source);
  let found: { cut: number; end: number } | undefined;
  for (let [low, high] = [0, cuts.length]; low < high; ) {
    const middle = (low + high) >>> 1;
    const cut = cuts[middle] as number;
    const match = startOf(source, cut, flags)?.exec(line);
    if (match) [found, low] = [{ cut, end: match.index + match[0].length }, middle + 1];
    else high = middle;
  }
  if (!found) return '';
  const shown = (text: string): string => `"${text.length > SHOWN ? `${text.slice(0, SHOWN)}…` : text}"`;
  const next = found.end < line.length ? shown(line.slice(found.end)) : 'its end';
  return `. It fails at column ${found.end + 1}, where ${shown(source.slice(found.cut))} meets ${next}.`;
}

/** The places between the outermost parts of a pattern. One with alternatives there has none. */
function cutsOf(source: string): number[] {
  const cuts: number[] = [];
  let depth = 0;
  for (const { 0: token, index } of source.matchAll(
    /\[(?:\\.|[^\]\\])*\]|\\(?:[pPu]\{.*?\}|k<.*?>|u\w{4}|x\w\w|.)|\{[\d,]+\}|./gs,
  )) {
    if (depth === 0 && token === '|') return [];
    if (depth === 0 && index > 0 && !/^[*+?{]/.test(token)) cuts.push(index);
    depth += Number(token === '(') - Number(token === ')');
  }
  return cuts;
}

function startOf(source: string, cut: number, flags: string): RegExp | undefined {
  try {
    return new RegExp(source.slice(0, cut), flags);
  } catch {
    // It refers to a group that comes later.
    return undefined;
  }
}
