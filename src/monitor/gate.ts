import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { RecordAccess } from './protocol.js';

export interface GateSettings {
  /** The IP address that the server is bound to. */
  readonly address: string;
  readonly names: readonly string[];
  readonly token: string | undefined;
}

/** Decides which requests are answered, and which may see records. */
export class Gate {
  readonly #onLoopback: boolean;
  readonly #names: ReadonlySet<string>;
  readonly #digest: Buffer | undefined;

  constructor({ address, names, token }: GateSettings) {
    this.#onLoopback = isLoopback(address);
    this.#names = new Set(names.map(hostOf));
    this.#digest = token === undefined ? undefined : digestOf(token);
  }

  /**
   * DNS rebinding needs a name that the attacker controls, so only known names pass. An IP address cannot be rebound, so
   * off loopback any passes: probes and scrapes use a pod's, and behind NAT it is not even one of ours.
   */
  admits({ host }: IncomingHttpHeaders): boolean {
    // Every browser sends one. Some load balancers' checks, in HTTP/1.0, do not.
    if (host === undefined) return true;
    const name = hostOf(host);
    return isLoopback(name) || this.#names.has(name) || (!this.#onLoopback && isIP(name) !== 0);
  }

  recordAccess({ host = '', authorization = '' }: IncomingHttpHeaders): RecordAccess {
    // A request that reaches loopback by another name has come through a proxy, from who knows where.
    if (!this.#digest) return this.#onLoopback && isLoopback(hostOf(host)) ? 'shown' : 'off';
    const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
    return timingSafeEqual(digestOf(given), this.#digest) ? 'shown' : 'needs-token';
  }
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) !== 0 && /^(?:::ffff:)?127\./.test(host));
}

/** Without its port, brackets or closing dot. */
function hostOf(authority: string): string {
  const [, ipv6, name] = /^(?:\[([^\]]+)\]|([^:]+?)\.?)(?::\d*)?$/.exec(authority.trim().toLowerCase()) ?? [];
  return ipv6 ?? name ?? authority;
}

/** Digests have one length, so comparing them does not give the token's away. */
function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
