import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli/main.js');

/** A folder with the given files, which is removed when the test ends. */
export function folderWith({ onTestFinished }, files: Record<string, string | Uint8Array> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** The path of one such file. */
export const fileWith = (context, content: string | Uint8Array, name = 'file') =>
  join(folderWith(context, { [name]: content }), name);

/** Starts a program, and gathers what it prints. */
export function launch(command: string, args: string[], options: { cwd?: string; env?: object } = {}) {
  const child = spawn(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      printed[name] += text;
    });
  }
  child.stdin.on('error', () => {});
  const ended = new Promise<typeof printed & { code: number | null }>((resolve) =>
    child.on('close', (code) => resolve({ code, ...printed })),
  );
  return { child, printed, ended };
}

/** Runs the built command to its end. */
export function millrace(args: string[], options: { cwd?: string; env?: object; stdin?: string | Uint8Array } = {}) {
  const { child, ended } = launch(process.execPath, [CLI, ...args], options);
  child.stdin.end(options.stdin);
  return ended;
}

/** The complete lines of some JSON-lines text. */
export function jsonLines(text: string) {
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
