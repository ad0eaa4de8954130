import { isIPv6 } from 'node:net';
import { either, listOf, type Rule, rule, secret, someText } from '../options.js';

/** The options of `run` that serve the web page, the metrics and queries. */
export interface HttpOptions {
  /** `HOST:PORT`, or a port on loopback, for the web page, the health checks and the metrics. Port 0 picks a free one. */
  readonly http?: string | number;
  /** What a viewer must give to see records. Without one, they are shown only if `http` is on loopback. */
  readonly httpToken?: string;
  /** A file that holds the token. It is read once, at the start. */
  readonly httpTokenFile?: string;
  /** The DNS names by which the server may be reached, besides `localhost` and the host of `http`. */
  readonly httpHosts?: string | readonly string[];
  /** `HOST:PORT` or a URL, at which other members reach this one for queries. The default is the address of `http`. */
  readonly advertise?: string;
}

export interface Endpoint {
  /** An IPv6 address has no brackets. */
  readonly host: string;
  readonly port: number;
}

/** Reads `PORT`, `HOST:PORT` or `[::1]:PORT`, or gives undefined. */
export function parseEndpoint(given: unknown): Endpoint | undefined {
  if (typeof given !== 'string' && typeof given !== 'number') return undefined;
  const [, ipv6, name, port] = /^(?:(?:\[(.+)\]|([\w.-]+)):)?(\d{1,5})$/.exec(String(given)) ?? [];
  if (port === undefined || Number(port) > 65_535 || (ipv6 !== undefined && !isIPv6(ipv6))) return undefined;
  return { host: ipv6 ?? name ?? '127.0.0.1', port: Number(port) };
}

export function authorityOf({ host, port }: Endpoint): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Reads `HOST:PORT` or a URL, or gives undefined. Its path ends in a slash. */
export function advertisedUrl(given: unknown): URL | undefined {
  const endpoint = parseEndpoint(given);
  const text = endpoint ? `http://${authorityOf(endpoint)}` : String(given);
  return /^https?:\/\/[^@?#]+$/.test(text) && URL.canParse(text) ? new URL(text.replace(/\/?$/, '/')) : undefined;
}

const someNames = rule(
  'a host name with no port, or several with commas between them',
  (value) => typeof value === 'string' && value.split(',').every((name) => /^[\w.-]+$/.test(name.trim())),
);

export const HTTP_RULES: Record<keyof HttpOptions, Rule> = {
  http: rule('a port, or HOST:PORT such as 0.0.0.0:8080', (value) => parseEndpoint(value) !== undefined),
  httpToken: secret(
    rule(
      '16 to 1,024 ASCII characters with no spaces, such as what "openssl rand -hex 16" prints',
      (value) => typeof value === 'string' && /^[!-~]{16,1024}$/.test(value),
    ),
  ),
  httpTokenFile: someText,
  advertise: rule('HOST:PORT, or a URL with no password', (value) => advertisedUrl(value) !== undefined),
  httpHosts: either(someNames, { ...listOf(someNames), wanted: 'a list' }),
};
