import { MillraceError, messageOf } from '../../errors.js';
import type { Channel } from '../client/channel.js';
import { KafkaError } from '../wire/errors.js';
import type { Mechanism } from './mechanism.js';
import { SaslAuthenticate, SaslHandshake, UNSUPPORTED_SASL_MECHANISM } from './sasl-apis.js';

/** Authenticates a new connection. Gives how long its session lasts, in milliseconds. */
export async function logIn({ broker, ask }: Channel, mechanism: Mechanism): Promise<number> {
  const { name, subject, remedy } = mechanism;
  const { secret, run } = await mechanism.begin();
  const { error, mechanisms } = await ask(SaslHandshake, { mechanism: name });
  if (error !== 0) {
    const fault =
      error === UNSUPPORTED_SASL_MECHANISM
        ? `does not take ${name} on this port. Set --sasl-mechanism to ${mechanisms.join(' or ')}.`
        : 'takes no SASL on this port. Use its SASL port, or give no password or token.';
    throw new MillraceError('WRONG_MECHANISM', `The broker at ${broker} ${fault}`);
  }

  let lifetime = 0;
  try {
    await run(async (bytes) => {
      const answer = await ask(SaslAuthenticate, { bytes });
      if (answer.error === 0) {
        lifetime = answer.lifetime;
        return answer.bytes;
      }
      const said = secret === undefined ? '' : answer.message.replaceAll(secret, '…');
      const detail = said.replace(/\s+/g, ' ').replace(/\.$/, '');
      throw failure(`The broker at ${broker} refused ${subject}${detail && ` (${detail})`}. ${remedy}`);
    }, broker);
  } catch (thrown) {
    if (thrown instanceof KafkaError || thrown instanceof MillraceError) throw thrown;
    throw failure(`The broker at ${broker} did not prove itself (${messageOf(thrown)}). Check --brokers.`);
  }
  return lifetime > 0 ? lifetime : Infinity;
}

function failure(message: string): MillraceError {
  return new MillraceError('AUTHENTICATION_FAILED', message);
}
