import { validateHeaderName, validateHeaderValue } from 'node:http';
import { UsageError } from '../../errors.js';
import type { Duration } from '../../event/duration.js';
import { isFields } from '../../event/record.js';
import {
  aBoolean,
  anObject,
  aTimeout,
  checkOptions,
  either,
  listOf,
  type Rule,
  required,
  rule,
  secret,
} from '../../options.js';
import { BATCH_RULES, type BatchOptions } from '../batching.js';
import { type ClientTlsOptions, checkClientTls } from '../client-tls.js';
import { type Auth, checkAuth } from './auth.js';

/** How a service is reached. */
export interface ConnectionOptions {
  /** Go with every request. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly tls?: ClientTlsOptions;
  /** A proxy's URL, or `false` for none. By default, `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` decide. */
  readonly proxy?: string | false;
  /** For one request and its answer. The default is a minute. */
  readonly timeout?: Duration;
}

/** What the sinks that speak HTTP share. */
export interface HttpSinkOptions extends ConnectionOptions, BatchOptions {
  /** It may hold a user and a password. Of several, the next is tried when one fails. */
  readonly url: string | readonly string[];
  readonly auth?: Auth;
  /** Compresses requests. */
  readonly gzip?: boolean;
}

export const aUrl = secret(
  rule(
    'a URL that starts with http:// or https://',
    (value) => typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value),
  ),
);

const someHeaders = rule('an object of strings', (headers) => {
  if (!isFields(headers)) return false;
  for (const [name, value] of Object.entries(headers)) {
    validateHeaderName(name);
    validateHeaderValue(name, value as string);
  }
  return Object.values(headers).every((value) => typeof value === 'string');
});

export const CONNECTION_RULES = {
  headers: secret(someHeaders),
  tls: secret(anObject),
  proxy: secret(
    either(
      aUrl,
      rule('false', (value) => value === false),
    ),
  ),
  timeout: aTimeout,
};

const HTTP_SINK_RULES = {
  url: required(secret(either(aUrl, listOf(aUrl)))),
  auth: secret(anObject),
  gzip: aBoolean,
  ...CONNECTION_RULES,
  ...BATCH_RULES,
};

/** Refuses wrong options of a sink, which are its own and the `HttpSinkOptions`. It reads no file. */
export function checkHttpOptions<Options extends HttpSinkOptions>(
  label: string,
  options: Options,
  own: Record<Exclude<keyof Options, keyof HttpSinkOptions>, Rule>,
): void {
  checkOptions<HttpSinkOptions>(label, options, { ...HTTP_SINK_RULES, ...own });
  const { url, auth, tls } = options;
  if (auth) checkAuth(label, auth);
  checkClientTls(label, tls);
  if (tls && ![url].flat().every((each) => /^https:/i.test(each)))
    throw new UsageError('BAD_OPTION', `${label}: "tls" is given, so the URL must start with https://.`);
}
