import type { Language } from '../languages/index.js';
import type { Syntax } from './syntax.js';

const re = (parts: TemplateStringsArray, ...values: string[]): RegExp => new RegExp(String.raw(parts, ...values));

const MESSAGE = '(?:: ?(?<message>.*)|$)';
/** A column is of no use for finding a bug's kin, and is left out. */
const PLACE = String.raw`(?<file>[^\s(][^(]*?)(?::(?<line>\d+)(?::\d+)?)?`;

const java: Syntax = {
  frames: [
    /^at (?:[\w.@-]*\/){0,2}(?<function>[^\s(/[][^(]*)\((?:Native Method|Unknown Source|(?<file>[^:()]*))(?::(?<line>\d+))?\)/,
  ],
  headings: [
    re`^Exception in thread "[^"]*" (?<class>[\w.$]+)${MESSAGE}`,
    re`^(?<class>(?:[a-z_][\w$]*\.)+[A-Z][\w$]*)${MESSAGE}`,
    re`(?<![\w.$])(?<class>(?:[a-z_][\w$]*\.)*[A-Z][\w$]*(?:Exception|Error|Throwable))${MESSAGE}`,
    re`(?<![\w.$])(?<class>(?:[a-z_][\w$]*\.)+[A-Z][\w$]*)${MESSAGE}`,
  ],
  cause: /^Caused by: (?<rest>.*)/,
  aside: /^Suppressed: /,
  messageEnd: /^\.\.\. \d+ /,
  library:
    /^(?:javax?|jakarta|jdk|sun|com\.sun|kotlinx?|scala|reactor|io\.netty|org\.(?:springframework|apache|eclipse|hibernate))\./,
};

const DOTNET_CLASS = String.raw`(?<class>(?:[A-Za-z]\w*[.+])+[A-Z]\w*)(?:\x60\d[^\s:]*)?(?: \([^()]*\))?`;

const csharp: Syntax = {
  frames: [
    /^at (?:\(wrapper [^)]*\) )?(?<function>[^\s(]+) ?\([^)]*\)(?: ?\[0x[\da-f]+\])?(?: in (?:<|(?<file>.+):(?:line )?(?<line>\d+)$))?/,
  ],
  headings: [
    re`^(?:Unhandled [Ee]xception[.:] )?${DOTNET_CLASS}${MESSAGE}`,
    re`(?<![\w.+])(?=[\w.+]*Exception)${DOTNET_CLASS}${MESSAGE}`,
    re`(?<![\w.+])${DOTNET_CLASS}${MESSAGE}`,
  ],
  cause: /^---> (?<rest>.*)/,
  library: /^(?:System|Microsoft)\./,
  // All headings come first, outermost first, and then all frames, innermost first.
  arrange(given) {
    const others = given.findIndex((line) => line.includes('---> (Inner Exception #'));
    const lines = (others < 0 ? given : given.slice(0, others)).flatMap((line) => line.split(/ (?=---> )/));
    const first = lines.findIndex((line) => /^\s*(?:at \S+ ?\(|--- End of inner)/.test(line));
    if (first < 0) return lines;
    const headings = splitAt(lines.slice(0, first), /^\s*---> /);
    const stacks = splitAt(['', ...lines.slice(first)], /^\s*--- End of inner exception/).reverse();
    return headings.flatMap((heading, n) => [...heading, ...(stacks[n]?.slice(1) ?? [])]);
  },
};

const PYTHON_LINK = /^(?:During handling of the above exception|The above exception was the direct cause)/;

const python: Syntax = {
  frames: [/^File "(?<file>[^"]*)", line (?<line>\d+)(?:,? in (?<function>.+))?/],
  headings: [re`^(?<class>[A-Za-z_][\w.<>]*)${MESSAGE}`],
  cause: /^---> (?<rest>.*)/,
  library: /(?:site|dist)-packages|[/\\]lib[/\\]python[\d.]*[/\\]|<frozen /,
  arrange(given) {
    const isInnermostFirst = given.some((line) => line.endsWith('(most recent call first):'));
    // The first member of a group counts as its cause.
    const end = given.findIndex((line) => /^\s*\+-+ (?:2|\.\.\.) -+$/.test(line));
    const members = splitAt(end < 0 ? given : given.slice(0, end), /^\s*\+-\+-+ 1 -+$/);
    const chain = members.flatMap((member) => {
      const lines = member.filter((line) => !/^\s*\+-/.test(line)).map((line) => line.replace(/^\s*[|+](?: |$)/, ''));
      return splitAt(lines, PYTHON_LINK).reverse();
    });
    return chain.flatMap((lines, n) => {
      const frames = lines.filter((line) => /^\s*File "/.test(line));
      const below = lines.slice(lines.lastIndexOf(frames.at(-1) as string) + 1);
      const at = below.findIndex((line) => /^[A-Za-z_][\w.<>]*(?::|$)/.test(line));
      const [heading = '', ...more] = at < 0 ? [] : below.slice(at);
      return [n > 0 ? `---> ${heading}` : heading, ...more, ...(isInnermostFirst ? frames : frames.reverse())];
    });
  },
};

const JS_CODE = String.raw`(?: \[[\w$]+\])?`;

const javascript: Syntax = {
  frames: [
    re`^at (?:async )?(?<function>[^(]+?)(?: \[as [^\]]*\])? \((?:eval at .*|index \d+|native|<anonymous>|${PLACE})\)(?: \{|,)?$`,
    /^at (?:async )?(?<function>[^(]+?) \((?<file>.+):(?<line>\d+):\d+\)(?: \{|,)?$/,
    /^at (?:async )?(?<file>\S.*?):(?<line>\d+):\d+(?: \{|,)?$/,
    /^(?<function>[\w$./<>*]*)@(?<file>\S+):(?<line>\d+):\d+$/,
  ],
  headings: [
    re`^\[(?<class>[A-Z][\w$]*)${JS_CODE}(?:: (?<message>.*))?\](?: \{)?$`,
    re`^(?:Uncaught (?:\(in promise\) )?)?(?<class>(?:[A-Z][\w$]*)?(?:Error|Exception))${JS_CODE}${MESSAGE}`,
    re`(?<![\w$])(?<class>(?:[A-Z][\w$]*)?(?:Error|Exception))${JS_CODE}: (?<message>.*)`,
    re`^(?<class>[A-Z][\w$]*)${JS_CODE}${MESSAGE}`,
  ],
  cause: /^(?:\[?cause\]?: |[Cc]aused by: |\[errors\]: \[$)(?<rest>.*)/,
  // A second error of a list, or one in some property.
  aside: /^(?:[\w$]+: )?(?:[A-Z][\w$]*)?Error\b/,
  messageEnd: /^(?:\(Use `node |Node\.js v\d)/,
  library: /(?:^| )(?:node:|internal\/)|node_modules/,
  // Node quotes the line that threw. For a value that is no error, that is the only frame.
  arrange(lines) {
    const caret = lines.slice(0, 4).findIndex((line) => /^\s*\^+$/.test(line));
    if (caret < 0 || !/^\S+:\d+$/.test(lines[0] as string)) return lines;
    const rest = lines.slice(caret + 1);
    return rest.some((line) => /^\s+at /.test(line)) ? rest : [...rest, `at ${lines[0]}:1`];
  },
};

const GIN_PLACE = /^\S+\.(?:go|s):\d+ \(0x[\da-f]+\)$/;

const go: Syntax = {
  frames: [
    /^(?<function>(?:\(\*?\w+\)\.)?\w+)\(\)$/,
    /^(?<function>(?:[\w./%~-]+\.(?:\(\*?[^\s()]+\)\.)?[^\s()]+|panic))(?:\([^()]*\))?$/,
  ],
  place: /^(?<file>\S+\.(?:go|s|c)|_cgo_\S+|<autogenerated>):(?<line>\d+)(?: |$)/,
  headings: [
    /\b(?<class>runtime error): (?<message>.*?)(?: \[recovered[^\]]*\])?$/,
    /^(?<class>fatal error|SIG[A-Z]+): (?<message>.*)/,
    /\b(?<class>panic)(?: serving \S+)?: (?<message>.*?)(?: \[recovered[^\]]*\])?$/,
  ],
  cause: /^panic: /,
  aside: /^(?:goroutine \d|created by )/,
  messageEnd: /^(?:\[signal |goroutine \d|runtime stack:|PC=0x)/,
  rootFirst: true,
  library: /^(?:runtime|reflect|testing|net\/http)[./]|\/pkg\/mod\/|\/vendor\//,
  reporter: /^(?:panic|runtime\.gopanic|runtime\/debug\.(?:Print)?Stack)$/,
  // The runtime's own stack says less than that of the goroutine which it stopped.
  arrange(given) {
    // Gin puts each place above its function.
    const lines = given.flatMap((line, n) => {
      if (GIN_PLACE.test(line)) return [`${/[^\s:]+/.exec(given[n + 1] ?? '')?.[0]}()`, line];
      return GIN_PLACE.test(given[n - 1] ?? '') ? [] : line;
    });
    const [from, to] = [lines.indexOf('runtime stack:'), lines.findIndex((line) => /^goroutine \d/.test(line))];
    return from >= 0 && to > from ? lines.toSpliced(from, to - from) : lines;
  },
};

const RUBY_CLASS = String.raw`(?<class>[A-Z]\w*(?:::\w+)*|fatal)`;
const RUBY_PLACE = String.raw`(?<file>[^\s:]+(?: \([\w.]+\) [^\s:]+)?|<internal:[^>]*>|[A-Z]:[^:]+):(?<line>\d+)(?::in [\x60'](?<function>[^']*)')?`;
const RUBY_RAISED = re`^(?<place>(?:\[[^\]]*\] )*\S+:\d+(?::in [\x60'][^']*')?): (?<rest>.*)`;

const ruby: Syntax = {
  frames: [re`^(?:\[[^\]]*\] )*(?:\d+: )?(?:from )?${RUBY_PLACE}$`],
  headings: [
    re`^(?:[A-Z], \[[^\]]*\] +[A-Z]+ -- [^:]*: )?(?<message>.*) \(${RUBY_CLASS}\)$`,
    re`^(?:[A-Z], \[[^\]]*\] +[A-Z]+ -- [^:]*: )?(?:\[[^\]]*\] )*${RUBY_CLASS} \((?<message>.*?)(?:\):?)?$`,
    re`^(?:\[[^\]]*\] )*${RUBY_CLASS}${MESSAGE}`,
  ],
  cause: /^Caused by: ?(?<rest>.*)/,
  messageEnd: /^(?:$|Did you mean\?)/,
  library: /\/gems\/|\/lib\/ruby\/|<internal:| \([\w.]+\) /,
  // The line that names an exception starts with its innermost frame.
  arrange(given) {
    const isReversed = given[0]?.startsWith('Traceback (most recent call last)');
    const raised = splitAt(isReversed ? given.slice(1).reverse() : given, RUBY_RAISED);
    let causes = 0;
    return raised.flatMap((lines) => {
      const { place, rest } = RUBY_RAISED.exec(lines[0] ?? '')?.groups ?? {};
      if (place === undefined) return raised.length > 1 ? [] : lines;
      const end = lines.findIndex((line) => /^\s*(?:\d+: )?from /.test(line));
      const [message, frames] = end < 0 ? [lines.slice(1), []] : [lines.slice(1, end), lines.slice(end)];
      return [causes++ > 0 ? `Caused by: ${rest}` : `${rest}`, ...message, place, ...frames];
    });
  },
};

const PHP_CLASS = String.raw`(?<class>[A-Za-z_][\w\\]*)`;
const PHP_THROWN_AT = /(?: and defined)? (?:in|at) (?<file>\S+):(?<line>\d+)\)?$/;

const XDEBUG_FRAME = /^(?:PHP)? +\d+\. /;

const php: Syntax = {
  frames: [
    /^#\d+ (?:\[internal function\]|(?<file>.*?)\((?<line>\d+)\)): (?<function>[^(]+)/,
    /^#\d+ +(?<function>[^(]+)\(.*\) called at \[(?<file>.*):(?<line>\d+)\]$/,
    /^(?:PHP +)?\d+\. (?<function>[^(]+)\(.*\) (?<file>\S+):(?<line>\d+)$/,
    /^@ (?<file>\S+):(?<line>\d+)$/,
  ],
  headings: [
    re`exception '${PHP_CLASS}'(?: with message '(?<message>.*)')?`,
    re`\[object\] \(${PHP_CLASS}\(code: [^)]*\): (?<message>.*)`,
    re`(?:Uncaught |^)(?!PHP |Stack )${PHP_CLASS}${MESSAGE}`,
    re`(?<![\w\\])(?<class>[A-Z][\w\\]*(?:Exception|Error))${MESSAGE}`,
    /(?<class>Fatal error|Warning|Notice|Deprecated|Parse error): +(?<message>.*)/,
  ],
  cause: /^(?:Next |\[previous exception\] )(?<rest>.*)/,
  messageEnd: /^(?:(?:PHP )?Stack trace:|\[stacktrace\]|#\d+ \{main\})/,
  rootFirst: true,
  library: /\/vendor\//,
  // The message ends with the place of the throw, which is the innermost frame. Monolog has the root cause last.
  arrange(given) {
    const chain = splitAt(given, /^\[previous exception\] /).reverse();
    const lines = chain.flatMap(([first = '', ...more], n) => [
      `${n > 0 ? 'Next ' : ''}${first.replace('[previous exception] ', '')}`,
      ...more,
    ]);
    // Xdebug numbers the frames from the outermost.
    const numbered = lines.filter((line) => XDEBUG_FRAME.test(line));
    return lines.flatMap((line) => {
      if (XDEBUG_FRAME.test(line)) return numbered.pop() as string;
      const found = line.startsWith('#') ? null : PHP_THROWN_AT.exec(line);
      return found ? [line.slice(0, found.index), `@ ${found.groups?.file}:${found.groups?.line}`] : line;
    });
  },
};

const RUST_PANIC = / panicked at (?<place>[^\s']+?):?\n(?<message>.*)/s;
const OLD_RUST_PANIC = / panicked at '(?<message>.{0,4000}?)', (?<place>\S+:\d+)(?::\d+)?(?:\n|$)/s;

const rust: Syntax = {
  frames: [/^\d+: +(?:0x[\da-f]+ - )?(?<function>\S.*?)(?:::h[\da-f]{16})?$/, re`^@ ${PLACE}$`],
  place: re`^at ${PLACE}$`,
  headings: [/^(?<class>panic): (?<message>.*)/, /^(?<class>Error): (?<message>.*)/],
  cause: /^---> (?<rest>.*)/,
  aside: /^thread '/,
  messageEnd: /^(?:note: |[Ss]tack backtrace:)/,
  library:
    /^<?(?:std|core|alloc|tokio|__rust\w*)::|^(?:rust_begin_unwind|_?_?libc_start\w*|_start|main) |\/rustc\/|\.cargo\/registry/,
  reporter: /rust_begin_unwind|^(?:core|std)::panicking::(?:panic|begin_panic|assert_failed)/,
  // With no backtrace, the place of the panic is the only frame.
  arrange(lines) {
    const end = lines.findIndex((line) => /^stack backtrace:/i.test(line));
    const [head, backtrace] = end < 0 ? [lines, []] : [lines.slice(0, end), lines.slice(end + 1)];
    const text = head.join('\n');
    const found = (RUST_PANIC.exec(text) ?? OLD_RUST_PANIC.exec(text))?.groups;
    if (found)
      return `panic: ${found.message}`.split('\n').concat(backtrace.length > 0 ? backtrace : `@ ${found.place}`);
    // The anyhow crate lists an error's causes, and has one backtrace for all.
    const [own = [], causes = []] = splitAt(head, /^Caused by:$/);
    const messages = causes.slice(1).filter((line) => line.trim() !== '');
    return [...own, ...backtrace, ...messages.map((line) => `---> ${line.replace(/^\s*(?:\d+: )?/, '')}`)];
  },
};

const dart: Syntax = {
  frames: [
    re`^#\d+ +(?<function>\S.*?) \(${PLACE}\)$`,
    /^(?<file>(?:package|dart):\S+|\S+\.dart)(?: (?<line>\d+)(?::\d+)?)? +(?<function>\S.*)/,
  ],
  headings: [
    /(?<!\w|Unhandled )(?<class>_?(?:[A-Z]\w*)?(?:Exception|Error))\b(?! caught):? ?(?<message>.*)/,
    /^Unhandled [Ee]xception: ?(?<message>.*)/,
  ],
  library: / (?:dart:|package:flutter\/)/,
  arrange: (lines) => lines.map((line) => line.replace(/^(?:[EI]\/flutter \( *\d+\): |flutter: )/, '')),
};

const ELIXIR_APP = String.raw`(?:\(\w+(?: [\w.+-]+)?\) )?`;

const elixir: Syntax = {
  frames: [
    re`^${ELIXIR_APP}(?<file>\S+\.(?:exs?|erl|heex|eex)|nofile|iex):(?<line>\d+): (?<function>\S[^(]*|\(\w+\))`,
    re`^${ELIXIR_APP}(?<function>(?::[a-z]\w*|[A-Z]\w*(?:\.[A-Z]\w*)*)\.[a-z_"][^\s(/]*(?:\/\d+$|(?=\(.*\)$)))`,
  ],
  headings: [/\*\* \((?<class>[A-Z][a-z][\w.]*|exit|throw|stop)\) ?(?<message>.*)/, /\*\* \([^)]*\) ?(?<message>.*)/],
  cause: /^\*\* \(/,
  aside: /^(?:Last message|State|Function|Initial Call|Client )/,
  library: /^:|\.erl$|^(?:Enum|Task|GenServer|Phoenix|Plug|Ecto|Kernel|Code)\./,
};

/** By language. */
export const SYNTAXES: Readonly<Record<Language, Syntax>> = {
  csharp,
  dart,
  elixir,
  go,
  java,
  javascript,
  php,
  python,
  ruby,
  rust,
};

/** Cuts a list before each line that matches. */
function splitAt(lines: readonly string[], start: RegExp): string[][] {
  const parts: string[][] = [];
  for (const line of lines) {
    if (parts.length === 0 || start.test(line)) parts.push([]);
    parts.at(-1)?.push(line);
  }
  return parts;
}
