import { UsageError } from '../errors.js';

export interface Place {
  readonly file: string;
  readonly line: number;
}

/** Something that the owner of a configuration should know. Only an error stops it from running. */
export interface Problem extends Place {
  readonly level: 'error' | 'warning' | 'note';
  readonly message: string;
}

export function describeProblem({ file, line, level, message }: Problem): string {
  return `${file}:${line}: ${level === 'error' ? '' : `${level}: `}${message}`;
}

export function problemAt({ file, line }: Place, level: Problem['level'], message: string): Problem {
  return { file, line, level, message };
}

export const isError = ({ level }: Problem): boolean => level === 'error';

/** A value that cannot be used. Whoever catches it knows the place. */
export class BadValue extends Error {}

/** Whether the error blames the configuration, be it in our words or in those of an operator that refuses an option. */
export const isRefusal = (error: unknown): error is Error => error instanceof BadValue || error instanceof UsageError;
