import type { Fields } from '../../event/event.js';

/** How serious an event is. */
export type Level = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';

const SPELLINGS: Record<Level, string> = {
  trace: 'trace t trc trce verbose v vrb finer finest silly',
  debug: 'debug d dbg dbug fine',
  info: 'info i inf information informational notice note config',
  warn: 'warn w wrn warning',
  error: 'error e err eror severe fail dpanic',
  fatal: 'fatal f ftl crit critical c alert emerg emergency panic',
};
const BY_NAME = new Map(
  Object.entries(SPELLINGS).flatMap(([level, names]) =>
    `${names} ${names.toUpperCase()}`.split(' ').map((name) => [name, level as Level] as const),
  ),
);
const SYSLOG: readonly Level[] = ['fatal', 'fatal', 'fatal', 'error', 'warn', 'info', 'info', 'debug'];
/** By tens in pino and Bunyan. */
const PINO: readonly Level[] = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
/** By hundreds in Monolog. */
const MONOLOG: readonly Level[] = ['debug', 'info', 'warn', 'error', 'fatal', 'fatal'];

/** A name comes before a number, which each logger counts in its own way. */
export const LEVEL_FIELDS: readonly string[] = [
  'levelname',
  'level_name',
  'level',
  'severity',
  'lvl',
  'loglevel',
  'log.level',
  'LogLevel',
  'Level',
  '@l',
];

/** A level stands among a line's first words, after at most a time and a name or two. */
const HEAD = 96;
/** As in klog, Ruby's logger and logcat, or as a first word. */
const AT_START =
  /^(?:([IWEF])\d{4} \d|([DIWEF]), \[\d|([VDIWEF])\/[\w.]+ ?\(|(?:\d[\d:.,/TZ+-]*[ \t]){0,2}(trace|trce|debug|dbug|info|[Ww]arn(?:ing)?|[Ee]rror|fail|crit|[Ff]atal|panic)[:\t])/;
// These two are apart, since a search for either is much faster than one for both.
const IN_CAPITALS =
  /\b(TRACE|DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR|SEVERE|CRIT(?:ICAL)?|FATAL|PANIC|DBG|INF|WRN|ERR|FTL)(?![\w=/-])/;
const MARKED =
  /(?:\[(?:[a-z_]+:)?|level="?)([Tt]race|[Dd]ebug|[Ii]nfo|[Nn]otice|[Ww]arn(?:ing)?|[Ee]rror|crit(?:ical)?|alert|emerg|[Ff]atal)(?![\w-])/;

/** The level that a name, a letter or a number stands for. */
export function levelOf(value: unknown): Level | undefined {
  if (typeof value === 'string')
    return (
      BY_NAME.get(value) ??
      BY_NAME.get(value.trim().toLowerCase()) ??
      (/^\d+$/.test(value) ? levelOf(+value) : undefined)
    );
  if (typeof value !== 'number') return undefined;
  if (value < 10) return SYSLOG[value];
  return value < 100 ? PINO[Math.floor(value / 10) - 1] : MONOLOG[Math.floor(value / 100) - 1];
}

/** The level in one of the fields that loggers have for it. */
export function levelIn(fields: Fields): Level | undefined {
  for (const name of LEVEL_FIELDS) {
    const level = levelOf(fields[name]);
    if (level) return level;
  }
  return levelOf((fields.log as Fields | null | undefined)?.level);
}

/** The level that the start of a line names. */
export function levelInText(text: string): Level | undefined {
  const head = text.length > HEAD ? text.slice(0, HEAD) : text;
  const atStart = AT_START.exec(head);
  if (atStart) return levelOf(atStart.findLast(Boolean));
  const inCapitals = IN_CAPITALS.exec(head);
  const marked = MARKED.exec(inCapitals ? head.slice(0, inCapitals.index) : head);
  return levelOf((marked ?? inCapitals)?.[1]);
}
