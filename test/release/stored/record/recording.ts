import { cpSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { millrace } from '../../../support/process.js';

/** One release's folder of fixtures, and a temporary one to work in. */
export class Recording {
  constructor(
    readonly folder: string,
    readonly scratch: string,
  ) {}

  write(name: string, content: string | object): void {
    const text = typeof content === 'string' ? content : `${JSON.stringify(content, null, 2)}\n`;
    writeFileSync(join(this.folder, name), text);
  }

  /** RocksDB's own log has this machine's paths, and it writes its lock and its options anew at each start. */
  copyDatabase(from: string, name: string): void {
    const filter = (path: string) => !/^(LOG|LOCK|OPTIONS)/.test(basename(path));
    cpSync(from, join(this.folder, name), { recursive: true, filter });
  }
}

export async function until(check: () => unknown): Promise<void> {
  while (!(await check())) await sleep(50);
}

export async function command(...args: string[]): Promise<void> {
  const { code, stderr } = await millrace(args);
  if (code !== 0) throw new Error(stderr);
}
