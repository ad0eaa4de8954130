import { type IncomingHttpHeaders, STATUS_CODES } from 'node:http';
import { MillraceError } from '../../errors.js';

const EXCERPT = 500;

const SIGN_IN = ['NOT_AUTHORIZED', 'Check the credentials, and their rights.'] as const;
/** Statuses that only a person can mend, each with its error's code and remedy. */
const REMEDIES: Record<number, readonly [code: string, remedy: string]> = {
  401: SIGN_IN,
  403: SIGN_IN,
  404: ['NOT_FOUND', 'Check the URL, and that what it writes to exists.'],
  407: ['NOT_AUTHORIZED', "Check the proxy's user and password."],
};

/** What a service has answered, with any status. */
export class Answer {
  constructor(
    /** The service and its address, as messages name them. */
    readonly place: string,
    readonly status: number,
    readonly headers: IncomingHttpHeaders,
    readonly body: Buffer,
    /** Of the request. A service may quote them. */
    private readonly secrets: readonly string[],
  ) {}

  get isOk(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get text(): string {
    return this.body.toString();
  }

  /** The answer in one line, with the start of its text or of some other `words` from it. */
  describe(words = this.text, status = this.status): string {
    const open = this.secrets.reduce((text, secret) => text.replaceAll(secret, '…'), words);
    const excerpt = open
      .slice(0, 4 * EXCERPT)
      .replace(/\s+/g, ' ')
      .trim()
      .slice(0, EXCERPT)
      .replace(/\.$/, '');
    const name = STATUS_CODES[status] ? ` (${STATUS_CODES[status]})` : '';
    return `${this.place} answered ${status}${name}${excerpt && `: ${excerpt}`}.`;
  }

  /** The error that holds a sink up. It carries `Retry-After`, and is a MillraceError if waiting alone will not help. */
  failure(words?: string, status = this.status): Error {
    const message = this.describe(words, status);
    const isPassing = status < 300 || status >= 500 || [408, 409, 425, 429].includes(status);
    const [code, remedy] = REMEDIES[status] ?? [
      'BAD_REQUEST',
      status < 400 ? 'Redirects are not followed, so give the final address.' : "Check the sink's options.",
    ];
    const error = isPassing ? new Error(message) : new MillraceError(code, `${message} ${remedy}`);
    return Object.assign(error, { retryAfter: pauseIn(this.headers['retry-after']) });
  }
}

/** `Retry-After` has seconds or a date. */
function pauseIn(header = ''): number | undefined {
  const pause = /^\d+(?:\.\d+)?$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now();
  return pause > 0 ? pause : undefined;
}
