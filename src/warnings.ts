import type { Logger } from './log.js';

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
