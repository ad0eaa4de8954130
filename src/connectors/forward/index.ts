import { UsageError } from '../../errors.js';
import type { Event, Fields } from '../../event/event.js';
import type { AnyParser } from '../../formats/format.js';
import { secret, someText, wholeNumber } from '../../options.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { type Change, transform } from '../../topology/transform.js';
import { checkListenOptions, type ListenOptions, listen, somePasswords, type TlsOptions } from '../listening.js';
import { Entry, entryParser } from './entry.js';
import type { Security } from './handshake.js';
import { limitsOf, MAX_MESSAGE_BYTES } from './limits.js';
import { Receiver } from './receiver.js';

export { type ForwardToOptions, forwardTo } from './sink.js';
export type { TlsOptions };

/** The options of `forward`. */
export interface ForwardOptions extends ListenOptions, Security {
  /** Of one message, packed or unpacked. By default, Fluentd's largest chunks fit. */
  readonly maxMessageBytes?: number;
}

const HEARTBEAT = Buffer.of(0);

/** Takes events from Fluentd, Fluent Bit, Docker and their client libraries, and acknowledges them once they are committed. */
export function forward(options: ForwardOptions = {}): SourceConnector {
  checkListenOptions('forward()', options, {
    sharedKey: secret(someText),
    users: somePasswords,
    hostname: someText,
    maxMessageBytes: wholeNumber(1, MAX_MESSAGE_BYTES),
  });
  // A key from a variable that is not set must not open the port to all.
  if ((options.users || 'sharedKey' in options) && options.sharedKey === undefined)
    throw new UsageError('BAD_OPTION', 'forward(): "sharedKey" has no value. Give one, or leave it and "users" out.');
  const { port = 24_224, maxMessageBytes } = options;

  function unwrap(entry: unknown, event: Event<unknown>): Change<unknown> | undefined {
    if (!(entry instanceof Entry)) return event;
    const { record, instant = event } = entry;
    if (!record) return undefined;
    const sender = event.key as string;
    const space = sender.indexOf(' ');
    const address = sender.slice(0, space);
    return {
      record,
      tag: sender.slice(space + 1) || event.tag,
      key: address,
      time: instant.time,
      nanos: instant.nanos,
    };
  }

  return {
    name: 'forward',
    format: entryParser() as AnyParser<Fields>,
    refine: transform('unwrap', unwrap),
    run: (context) =>
      listen('Forward', { ...options, port }, context, {
        stream: new Receiver(context, options, limitsOf(maxMessageBytes)).serve,
        // Answering an answer would go round for ever.
        datagram: (_bytes, from, socket) =>
          from.port === port || from.port === 0 || socket.send(HEARTBEAT, from.port, from.address),
      }),
  };
}
