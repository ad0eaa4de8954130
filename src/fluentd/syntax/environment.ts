import { Code, isIdentifier, literal, raw, ts } from '../code/code.js';
import { BadValue } from '../problems.js';

/** What `ENV` reads. */
export type Environment = Readonly<Record<string, string | undefined>>;

/** `ENV[name]`, which a migrated topology reads again. */
export function variableOf(name: string, env: Environment, onUnset?: (name: string) => void): Code<string | undefined> {
  const code = isIdentifier(name) ? ts`process.env.${raw(name)}` : ts`process.env[${literal(name)}]`;
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  if (value === undefined) onUnset?.(name);
  return new Code(value, code);
}

/** What `ENV.fetch` raises. */
export const notSet = (name: unknown): BadValue =>
  new BadValue(`the variable ${name} is not set. Set it, or give ENV.fetch a default.`);

/** Ends a message about a value that these variables have left empty. */
export function unsetNote(names: readonly string[] = []): string {
  const list = [...new Set(names)];
  if (list.length === 0) return '';
  return list.length === 1 ? ` The variable ${list[0]} is not set.` : ` The variables ${list.join(', ')} are not set.`;
}
