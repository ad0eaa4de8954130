import { createRequire } from 'node:module';

// The only file that knows kafkajs. It uses an internal module, so the version is pinned.

interface KafkaJsExchange {
  request: { encode(): Promise<Buffer> };
  response: { parse(bytes: Buffer): Promise<object> };
}

/** The client's side of SCRAM. kafkajs puts a length before each message, and turns every failure into text. */
export async function scram(
  digest: 'SHA256' | 'SHA512',
  username: string,
  password: string,
  exchange: (message: Buffer) => Promise<Buffer>,
): Promise<void> {
  const require = createRequire(import.meta.url);
  const { SCRAM, DIGESTS } = require('kafkajs/src/broker/saslAuthenticator/scram');
  const { createLogger, LEVELS } = require('kafkajs/src/loggers');
  const silent: unknown = createLogger({ level: LEVELS.NOTHING, logCreator: () => (): void => {} });
  let failure: unknown;
  async function relay({ request, response }: KafkaJsExchange): Promise<object> {
    const reply = await exchange((await request.encode()).subarray(4)).catch((error: unknown) => {
      failure = error;
      throw error;
    });
    return response.parse(reply);
  }
  try {
    await new SCRAM({ username, password }, '', 0, silent, relay, DIGESTS[digest]).authenticate();
  } catch (error) {
    throw failure ?? error;
  }
}
