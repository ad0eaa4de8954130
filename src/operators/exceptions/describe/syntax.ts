/** One call on a stack. A runtime may leave any part out. */
export interface Frame {
  readonly function?: string;
  readonly file?: string;
  readonly line?: number;
}

/** One exception in a chain of causes. */
export interface Thrown {
  class: string | undefined;
  message: string;
  /** The innermost first. */
  readonly frames: Frame[];
}

/** How to read one language's traces, once its grammar has found one. Each pattern takes a line without its indentation. */
export interface Syntax {
  /** The named groups are those of `Frame`. The first that matches counts. */
  readonly frames: readonly RegExp[];
  /** A frame takes two lines, and this is the second, which has the place. */
  readonly place?: RegExp;
  /** The line that names an exception, with the groups `class` and `message`. The first that matches counts. */
  readonly headings: readonly RegExp[];
  /** Starts the next exception of the chain. With the group `rest`, the line's heading is that. */
  readonly cause?: RegExp;
  /** Starts what belongs to no exception of the chain, such as another thread. It ends at a cause that is indented less. */
  readonly aside?: RegExp;
  /** Ends a message before any frame does. */
  readonly messageEnd?: RegExp;
  /** Whether the root cause is printed first. */
  readonly rootFirst?: boolean;
  /** The frames, as "function file", of the runtime and of libraries. */
  readonly library: RegExp;
  /** The last function of the runtime's own way from a fault to its report. The frames up to it are left out. */
  readonly reporter?: RegExp;
  /** Brings a trace into the usual order, in which each heading has a line of its own, above its frames. */
  arrange?(lines: readonly string[]): readonly string[];
}

const MARGIN = /^(?:\s|#011)*/;

export function frameOf({ frames }: Syntax, text: string): Frame | undefined {
  const found = firstGroups(frames, text);
  return found && framed(found);
}

/** The exceptions of a trace, from the one that was thrown last to its root cause. */
export function chainOf(syntax: Syntax, given: readonly string[]): Thrown[] {
  const sections: Section[] = [{ above: [], frames: [] }];
  let asideAt: number | undefined;
  for (const line of syntax.arrange?.(given) ?? given) {
    const indent = (MARGIN.exec(line) as RegExpExecArray)[0].length;
    const text = line.slice(indent).trimEnd();
    const { above, frames } = sections.at(-1) as Section;
    const cause = syntax.cause?.exec(text);
    if (cause && (asideAt === undefined || indent < asideAt) && above.length + frames.length > 0) {
      asideAt = undefined;
      sections.push({ above: [cause.groups?.rest ?? text], frames: [] });
    } else if (asideAt !== undefined) continue;
    else if (frames.length > 0 && syntax.aside?.test(text)) asideAt = indent;
    else {
      const place = frames.length > 0 ? syntax.place?.exec(text)?.groups : undefined;
      const frame = place ? { ...frames.pop(), ...framed(place) } : frameOf(syntax, text);
      if (frame) frames.push(frame);
      else if (frames.length === 0) above.push(line.trimEnd());
    }
  }
  const chain = sections.map(({ above, frames }) => ({
    ...headingOf(syntax, above),
    frames: frames.slice(frames.findLastIndex((frame) => syntax.reporter?.test(frame.function ?? '')) + 1),
  }));
  return syntax.rootFirst ? chain.reverse() : chain;
}

interface Section {
  /** The lines before its first frame. */
  readonly above: string[];
  readonly frames: Frame[];
}

function headingOf({ headings, messageEnd }: Syntax, lines: readonly string[]): Omit<Thrown, 'frames'> {
  function messageOf(start: string, more: readonly string[]): string {
    const end = more.findIndex((line) => messageEnd?.test(line.trimStart()));
    return [start, ...(end < 0 ? more : more.slice(0, end))].join('\n').trim();
  }
  for (const heading of headings) {
    const at = lines.findIndex((line) => heading.test(line.trimStart()));
    const found = heading.exec(lines[at]?.trimStart() ?? '')?.groups;
    if (found) return { class: found.class, message: messageOf(found.message ?? '', lines.slice(at + 1)) };
  }
  return { class: undefined, message: messageOf('', lines) };
}

function firstGroups(patterns: readonly RegExp[], text: string): Record<string, string | undefined> | undefined {
  for (const pattern of patterns) {
    const groups = pattern.exec(text)?.groups;
    if (groups) return groups;
  }
  return undefined;
}

function framed({ function: name, file, line }: Record<string, string | undefined>): Frame {
  return { ...(name && { function: name }), ...(file && { file }), ...(line && { line: Number(line) }) };
}
