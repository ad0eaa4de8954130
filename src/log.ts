import { createRequire } from 'node:module';
import { destination, pino } from 'pino';
import { printable } from './event/printable.js';

/** What Millrace needs of a logger. A pino logger fits. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
/** The least severe level that Millrace's own log shows. */
export type LogLevel = (typeof LOG_LEVELS)[number];

const STDERR = 2;

/** Logs to stderr: JSON lines, or readable ones on a terminal. Writes are synchronous, so that an exit loses none. */
export function createLogger(level: LogLevel = 'info'): Logger {
  if (!process.stderr.isTTY) {
    const formatters = { level: (label: string): object => ({ level: label }) };
    const options = { level, formatters, base: null, timestamp: pino.stdTimeFunctions.isoTime };
    return pino(options, destination({ fd: STDERR, sync: true }));
  }
  // A message holds all that a person needs. Its fields repeat that for programs.
  const { PinoPretty }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty');
  const readable = PinoPretty({ destination: STDERR, sync: true, hideObject: true, translateTime: 'SYS:HH:MM:ss' });
  return pino({ level, base: null, serializers: { msg: onTerminal } }, readable);
}

/** A message can quote a record, which must not steer the terminal. */
function onTerminal(message: string): string {
  return message.split('\n').map(printable).join('\n');
}

/** Keeps memory bounded if a step puts data into its warnings. */
const MAX_WARNINGS = 1000;

/** Logs each warning of a step once, however many tasks raise it. */
export function warnOnce(log: Logger): (step: string, message: string) => void {
  const seen = new Map<string, Set<string>>();
  return (step, message) => {
    const messages = seen.get(step) ?? new Set();
    if (messages.has(message) || messages.size >= MAX_WARNINGS) return;
    seen.set(step, messages.add(message));
    log.warn({ step }, `Step "${step}": ${message}`);
  };
}
