import { spawnSync } from 'node:child_process';

/** Where a program is, or undefined. */
export function pathOf(program: string): string | undefined {
  return spawnSync('sh', ['-c', 'command -v "$0"', program], { encoding: 'utf8' }).stdout?.trim() || undefined;
}

/** The sum of the series with this name, and with these labels among theirs. It is NaN if there is none. */
export function metric(text: string, name: string, labels = ''): number {
  const lines = text.split('\n').filter((line) => line.startsWith(`millrace_${name}{`) && line.includes(labels));
  return lines.length === 0 ? Number.NaN : lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
