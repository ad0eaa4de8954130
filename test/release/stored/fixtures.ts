import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/process.js';

export const RELEASES = join(ROOT, 'test/fixtures/releases');

/** What each release has stored, among those that have this fixture. A member's folder is the last to be recorded. */
export const releases = (having = 'member') =>
  readdirSync(RELEASES)
    .filter((release) => existsSync(join(RELEASES, release, having)))
    .map((release) => {
      const path = (name: string) => join(RELEASES, release, name);
      const text = (name: string) => readFileSync(path(name), 'utf8');
      return { release, path, text, json: (name: string) => JSON.parse(text(name)) };
    });

export const linesIn = (text: string): string[] => text.split('\n').filter(Boolean);

/** Replaces each key of `names` by its value. */
export function renamed(text: string, names: Readonly<Record<string, string>>): string {
  return Object.entries(names).reduce((changed, [from, to]) => changed.replaceAll(from, to), text);
}

export const ORDERS = join(ROOT, 'test/release/stored/orders.ts');
export const ORDERS_RANGE = ['--from', '2024-01-01T00:10', '--warm-up', '1h'];
