import { badSetting, secretOf } from './files.js';
import { authenticate, builtInProvider } from './kafkajs.js';
import type { Mechanism } from './mechanism.js';
import { SASL_MECHANISMS, type SecuritySettings, type Token } from './options.js';
import { tokensOf } from './tokens.js';

/** Undefined if the settings ask for no SASL. */
export async function mechanismOf(settings: SecuritySettings): Promise<Mechanism | undefined> {
  if (settings.mechanism) return settings.mechanism;
  const { saslUsername: username } = settings;
  const password = secretOf('password', settings.saslPassword, settings.saslPasswordFile);
  const tokens = await tokensOf(settings);
  const implied = tokens ? 'OAUTHBEARER' : username || password ? 'PLAIN' : undefined;
  const name = settings.saslMechanism?.toUpperCase() ?? implied;
  if (name === undefined) return undefined;
  if (!SASL_MECHANISMS.some((known) => known === name)) {
    const named = /^(?:GSSAPI|AWS_MSK_IAM)$/.test(name) ? name : 'such SASL mechanism';
    throw badSetting(`Millrace has no ${named}. Use one of ${SASL_MECHANISMS.join(', ')}.`);
  }
  if (tokens && password) throw badSetting('there is both a password and a token. Remove one of the two.');

  if (name === 'OAUTHBEARER') {
    if (tokens) return bearer(tokens, settings.extensions);
    throw badSetting('OAUTHBEARER needs a token. Give --sasl-token-file or --sasl-token-provider.');
  }
  if (!username) throw badSetting(`${name} needs a user name. Give --sasl-username.`);
  if (!password) throw badSetting(`${name} needs a password. Give --sasl-password-file, or MILLRACE_SASL_PASSWORD.`);
  return withPassword(name, username, password);
}

function withPassword(name: string, username: string, password: () => string): Mechanism {
  return {
    name,
    subject: `the password of the user "${username}"`,
    remedy: `Check both, and that the user is set up for ${name}.`,
    async begin() {
      const secret = password();
      if (name === 'PLAIN') return { secret, run: (exchange) => exchange(Buffer.from(`\0${username}\0${secret}`)) };
      const scram = builtInProvider(name.endsWith('256') ? 'scram256' : 'scram512', { username, password: secret });
      return { secret, run: (exchange, broker) => authenticate(scram, exchange, broker) };
    },
  };
}

/** RFC 7628. */
function bearer(tokens: () => Promise<Token>, fixed: Token['extensions']): Mechanism {
  return {
    name: 'OAUTHBEARER',
    subject: 'the token',
    remedy: 'Check that it has not expired, and its issuer, audience and scope.',
    async begin() {
      const { token, extensions } = await tokens();
      const pairs = Object.entries({ auth: `Bearer ${token}`, ...fixed, ...extensions }).map((pair) => pair.join('='));
      return {
        secret: token,
        async run(exchange) {
          const objection = await exchange(Buffer.from(['n,,', ...pairs, '', ''].join('\x01')));
          // The broker fails the exchange only once its objection has been acknowledged.
          if (objection.length > 0) await exchange(Buffer.from('\x01'));
        },
      };
    },
  };
}
