import { UsageError } from '../../errors.js';
import type { Event, Fields } from '../../event/event.js';
import { put, requireFields } from '../../event/record.js';
import { aParser, type Parser } from '../../formats/format.js';
import { syslog } from '../../formats/syslog.js';
import { oneOf, someText } from '../../options.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { type Change, transform } from '../../topology/transform.js';
import { checkListenOptions, type ListenOptions, listen, type TlsOptions } from '../listening.js';
import { receiver } from './receiver.js';

export type { TlsOptions };

/** The options of `syslogServer`. */
export interface SyslogServerOptions extends ListenOptions {
  /** The default is UDP, and with `tls` TCP. */
  readonly protocol?: 'udp' | 'tcp' | 'both';
  /** The facility and the severity are added to it, as in `syslog.local0.err`. The default is the step's name. */
  readonly tag?: string;
  /** Reads what follows the priority. The default is `syslog()`. */
  readonly format?: Parser<Fields>;
  /** Each puts its value into the field that it names. */
  readonly facilityField?: string;
  readonly severityField?: string;
}

const FACILITIES = [
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert at'.split(' '),
  ...Array.from({ length: 8 }, (_, n) => `local${n}`),
];
const SEVERITIES = 'emerg alert crit err warn notice info debug'.split(' ');

/** Takes syslog over UDP, TCP or TLS. */
export function syslogServer(options: SyslogServerOptions = {}): SourceConnector {
  checkListenOptions('syslogServer()', options, {
    protocol: oneOf(['udp', 'tcp', 'both']),
    tag: someText,
    format: aParser,
    facilityField: someText,
    severityField: someText,
  });
  const { port = 5140, tls, protocol = tls ? 'tcp' : 'udp', facilityField, severityField } = options;
  if (tls && protocol !== 'tcp') throw new UsageError('BAD_OPTION', `syslogServer(): "tls" needs protocol: 'tcp'.`);

  function label(given: unknown, event: Event<unknown>): Change<unknown> {
    const { pri, ...record } = given as Fields;
    if (typeof pri !== 'number') return event;
    const [facility, severity] = [FACILITIES[pri >> 3], SEVERITIES[pri & 7]];
    if (severityField !== undefined) put(record, severityField, severity);
    if (facilityField !== undefined) put(record, facilityField, facility);
    return { record, tag: `${event.tag}.${facility}.${severity}` };
  }

  return {
    name: 'syslog',
    tag: options.tag,
    format: afterPriority(options.format ?? syslog()),
    refine: transform('label', label),
    run(context) {
      const { stream, datagram } = receiver(context);
      const handlers = { ...(protocol !== 'udp' && { stream }), ...(protocol !== 'tcp' && { datagram }) };
      const name = `syslog by ${protocol === 'both' ? 'UDP and TCP' : protocol.toUpperCase()}`;
      return listen(name, { ...options, port }, context, handlers);
    },
  };
}

function afterPriority(format: Parser<Fields>): Parser<Fields> {
  return {
    name: format.name,
    time: format.time,
    parse(line) {
      const [head = '', digits] = /^<(\d{1,3})>/.exec(line) ?? [];
      if (!(Number(digits) < 8 * FACILITIES.length))
        throw new Error('The line does not start with a priority from <0> to <191>.');
      return {
        ...requireFields((format.parseAfterPriority ?? format.parse).call(format, line.slice(head.length))),
        pri: Number(digits),
      };
    },
  };
}
