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
