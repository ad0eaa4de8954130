import { Agent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { getProxyForUrl } from 'proxy-from-env';
import { MillraceError } from '../../errors.js';

const LOOPBACK = /^(?:localhost|127\.[\d.]+|\[::1\])$/;

/** Keeps connections to one server open, through a proxy if there is one. The environment's is not used for this host itself. */
export async function agentFor(url: URL, given: string | false | undefined): Promise<Agent> {
  const proxy = given ?? (LOOPBACK.test(url.hostname) ? false : getProxyForUrl(url.origin));
  const isSecure = url.protocol === 'https:';
  const options = { keepAlive: true };
  if (!proxy) return isSecure ? new SecureAgent(options) : new Agent(options);
  if (!/^https?:/i.test(proxy) || !URL.canParse(proxy))
    throw new MillraceError('BAD_PROXY', 'The proxy in the environment is no HTTP URL. Mend it, or set "proxy".');
  return isSecure
    ? new (await import('https-proxy-agent')).HttpsProxyAgent(proxy, options)
    : new (await import('http-proxy-agent')).HttpProxyAgent(proxy, options);
}
