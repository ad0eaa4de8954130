import type { Security } from '../client/channel.js';
import { logIn } from './log-in.js';
import { mechanismOf } from './mechanisms.js';
import type { SecuritySettings } from './options.js';
import { tlsOf } from './tls.js';

/** Reads every file now, so that a mistake shows before anything connects. The secrets stay in closures. */
export async function securityOf(settings: SecuritySettings): Promise<Security> {
  const tls = tlsOf(settings);
  const mechanism = await mechanismOf(settings);
  return { tls, logIn: mechanism && ((channel) => logIn(channel, mechanism)) };
}
