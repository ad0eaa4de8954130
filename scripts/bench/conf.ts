import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median } from './lap.js';

const LINES = 1_000_000;
const LAPS = 5;
const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Times a fluent.conf against the same job in TypeScript, through the command, in turn. */
export async function timeConf(): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'millrace-bench-'));
  try {
    const input = join(folder, 'input.jsonl');
    await writeFile(input, lines());
    const ratios: number[] = [];
    for (let lap = 0; lap < LAPS; lap++) {
      const [conf, code] = [await lapOf('conf-job.conf', input), await lapOf('conf-job.ts', input)];
      if (conf.digest !== code.digest) throw new Error('The two gave different output.');
      ratios.push(code.seconds / conf.seconds);
      console.log(`fluent.conf ${conf.seconds.toFixed(1)} s, TypeScript ${code.seconds.toFixed(1)} s, same output`);
    }
    console.log(`The configuration runs at ${median(ratios).toFixed(2)}× the speed of TypeScript.`);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function* lines(): Generator<string> {
  for (let n = 0; n < LINES; n++) {
    const round = Math.floor(n / 100);
    const head = `${new Date(Date.UTC(2026, 2, 1) + n).toISOString()} ${['INFO', 'WARN', 'DEBUG'][n % 3]} GET /orders/${n} answered 200`;
    const log = round % 4 === 3 ? `    at com.acme.shop.Orders.place(Orders.java:${n % 900})` : head;
    yield `${JSON.stringify({ log, pod: `checkout-${n % 100}`, stream: 'stdout', host: 'node-7' })}\n`;
  }
}

/** The clock starts at the first output, so that loading the job does not count. */
async function lapOf(job: string, input: string): Promise<{ seconds: number; digest: string }> {
  const args = [
    here('../../dist/cli/main.js'),
    'run',
    here(job),
    '--input',
    `raw.shop=${input}`,
    '--log-level',
    'warn',
  ];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const hash = createHash('sha256');
  let started: number | undefined;
  for await (const chunk of child.stdout) {
    started ??= performance.now();
    hash.update(chunk);
  }
  if (started === undefined) throw new Error(`${job} printed nothing.`);
  return { seconds: (performance.now() - started) / 1000, digest: hash.digest('hex') };
}
