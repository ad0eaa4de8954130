import { basename } from 'node:path';
import type { SecurityOptions } from '../kafka/security/options.js';
import { moduleName } from './custom.js';
import { type FluentOptions, planOf } from './plan.js';
import { print } from './print.js';
import type { Problem } from './problems.js';
import { refusal } from './read.js';

/**
 * Writes a configuration as a topology in TypeScript. Each error among the problems is a marked spot in it. `imports` has
 * the path of each of `options.plugins`, as seen from that file.
 */
export async function migrate(
  file: string,
  options: FluentOptions = {},
  imports: readonly string[] = [],
): Promise<{ source: string; problems: readonly Problem[] }> {
  const { id, statements, spots, problems, brokers, security } = planOf(file, options);
  if (!statements) throw refusal(problems);
  const flags = brokers ? `--brokers ${brokers.join()}` : '--input FILE';
  const heading = [
    `Migrated from ${basename(file)}. Steps with state have kept their names, so it can take over that group.`,
    `millrace run THIS_FILE ${flags}`,
    ...(security ? howToSecure(security) : []),
  ];
  const modules = new Map(imports.map((path, n) => [moduleName(n), path]));
  return { source: await print({ id, statements, spots, heading, modules }), problems };
}

/** The flags that stand for a configuration's TLS and SASL. Credentials are left to variables. */
function howToSecure(security: SecurityOptions): string[] {
  const { tls, tlsCa, tlsCert, tlsKey, tlsPassphrase, tlsSkipHostCheck, saslMechanism, saslUsername, saslPassword } =
    security;
  // A key may have been pasted in place of its path.
  const shown = (value: string): string => (/^[\w./~-]{1,120}$/.test(value) ? value : 'FILE');
  const values = { 'tls-ca': tlsCa, 'tls-cert': tlsCert, 'tls-key': tlsKey, 'sasl-mechanism': saslMechanism };
  const flags = [
    tls && '--tls',
    tlsSkipHostCheck && '--tls-skip-host-check',
    ...Object.entries(values).flatMap(([flag, given]) =>
      [given ?? []].flat().map((each) => `--${flag} ${shown(each)}`),
    ),
  ].filter(Boolean);
  const variables = [
    tlsPassphrase && 'MILLRACE_TLS_PASSPHRASE',
    (saslUsername || saslPassword) && 'MILLRACE_SASL_USERNAME, MILLRACE_SASL_PASSWORD',
  ].filter(Boolean);
  return [
    ...(flags.length > 0 ? [`On Kafka, add: ${flags.join(' ')}`] : []),
    ...(variables.length > 0 ? [`Credentials are left out. Set ${variables.join(', ')}.`] : []),
  ];
}
