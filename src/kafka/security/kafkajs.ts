import { createRequire } from 'node:module';
import { MillraceError } from '../../errors.js';
import { type Address, parseAddress } from '../client/address.js';
import { KafkaError } from '../wire/errors.js';
import type { AuthenticationProvider, Exchange, Mechanism } from './mechanism.js';
import { firstLine } from './user-module.js';

// The only file that knows kafkajs. It uses internal modules, so the version is pinned.

const require = createRequire(import.meta.url);
const LENGTH_BYTES = 4;

interface Step {
  readonly request: { encode(): Buffer | Promise<Buffer> };
  readonly response?: { decode(bytes: Buffer): Buffer | Promise<Buffer>; parse(bytes: Buffer): unknown };
}

/** One of kafkajs's own mechanisms, by the name of its file. */
export function builtInProvider(name: 'scram256' | 'scram512' | 'awsIam', sasl: object): AuthenticationProvider {
  return require(`kafkajs/src/broker/saslAuthenticator/${name}`)(sasl);
}

/** A mechanism that a user has written for kafkajs, or has installed. */
export function providedMechanism(name: string, provider: AuthenticationProvider): Mechanism {
  async function run(exchange: Exchange, broker: string): Promise<void> {
    await authenticate(provider, exchange, broker).catch((error: unknown) => {
      if (error instanceof KafkaError || error instanceof MillraceError) throw error;
      const cause = `The authenticationProvider for ${name} failed (${firstLine(error)}).`;
      throw new MillraceError('AUTHENTICATION_FAILED', `${cause} Check its settings.`);
    });
  }
  return {
    name,
    subject: `the ${name} credentials`,
    remedy: 'Check the authenticationProvider.',
    begin: async () => ({ run }),
  };
}

/** kafkajs puts a length before each message, and its providers turn every failure into text. */
export async function authenticate(
  provider: AuthenticationProvider,
  exchange: Exchange,
  broker: string,
): Promise<void> {
  const { createLogger, LEVELS } = require('kafkajs/src/loggers');
  // What a provider logs may hold its credentials.
  const logger: unknown = createLogger({ level: LEVELS.NOTHING, logCreator: () => (): void => {} });
  let failure: unknown;
  async function saslAuthenticate({ request, response }: Step): Promise<unknown> {
    const reply = await exchange((await request.encode()).subarray(LENGTH_BYTES)).catch((error: unknown) => {
      failure = error;
      throw error;
    });
    const framed = Buffer.concat([Buffer.alloc(LENGTH_BYTES), reply]);
    framed.writeInt32BE(reply.length);
    return response?.parse(await response.decode(framed));
  }
  try {
    await provider({ ...(parseAddress(broker) as Address), logger, saslAuthenticate } as never).authenticate();
  } catch (error) {
    throw failure ?? error;
  }
  if (failure) throw failure;
}
