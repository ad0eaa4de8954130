import type { Logger } from '../../log.js';

/** Callbacks are opaque once they are in a topology, so these are looked for in its text. */
const UNREPEATABLE_CALL = /\bDate\.now\(\)|\bnew Date\(\)|\bperformance\.now\(\)|\bMath\.random\(\)|\brandomUUID\(\)/;

export function warnOfCalls(file: string, source: string, log: Logger): void {
  for (const [index, text] of source.split('\n').entries()) {
    const call = /^\s*(?:\/\/|\/?\*)/.test(text) ? undefined : UNREPEATABLE_CALL.exec(text)?.[0];
    if (!call) continue;
    const remedy = 'If it reaches the output, no two runs agree. Use event.time or event.origin instead.';
    log.warn({ file, line: index + 1 }, `${file}:${index + 1} calls ${call}. ${remedy}`);
  }
}
