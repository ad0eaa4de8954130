/** A failure whose message names the cause and the remedy, with a code that programs can match. */
export class MillraceError extends Error {
  override readonly name: string = 'MillraceError';

  constructor(
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A topology or an option that was refused before anything was read. The command exits with 2. */
export class UsageError extends MillraceError {
  override readonly name: string = 'UsageError';
}

/** The message of whatever was thrown, which need not be an Error. */
export function messageOf(thrown: unknown): string {
  try {
    return thrown instanceof Error ? String(thrown.message) : String(thrown);
  } catch {
    return 'a value that has no text was thrown';
  }
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(thrown: unknown): string | undefined {
  return thrown instanceof Error && 'code' in thrown && typeof thrown.code === 'string' ? thrown.code : undefined;
}
