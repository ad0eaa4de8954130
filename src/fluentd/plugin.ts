import type { SecurityOptions } from '../kafka/security/options.js';
import type { CustomPlugins } from './custom.js';
import type { Flow, Jump } from './flow.js';
import type { Settings } from './settings.js';
import type { Environment } from './syntax/environment.js';

/** Reads one section, and says what it does. After it has refused something, what it gives is not used. */
export type Plugin = (settings: Settings, context: Context) => Flow;

export interface Context {
  readonly custom: CustomPlugins;
  readonly env: Environment;
  /** Set if there is a `<label @ERROR>`, and the section lies outside it. */
  readonly onError: Jump | undefined;
  /** The section's `@id`, or else a name made from its place in the routing and from what is given here. */
  stateName(...identity: unknown[]): string;
  /** To the label that a parameter names, if it is there. */
  jump(settings: Settings, name: string): Jump | undefined;
  /** To the section's `@label`, or else to the top of its own. */
  reemit(retag?: Jump['retag']): Jump;
  /** For an output within this one. */
  output(settings: Settings): Flow;
  /** Notes the cluster, its TLS and SASL, and the consumer group that the section names. */
  usesKafka(brokers: readonly string[] | undefined, security: SecurityOptions | undefined, group?: string): void;
}
