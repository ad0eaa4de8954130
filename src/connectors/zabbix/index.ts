import { hostname } from 'node:os';
import { messageOf } from '../../errors.js';
import type { Duration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { aReplacement } from '../../operators/replacement.js';
import {
  aBoolean,
  aDuration,
  aFunction,
  anObject,
  aPattern,
  check,
  checkOptions,
  either,
  listOf,
  required,
  someText,
  wholeNumber,
} from '../../options.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { delayOf } from '../timer.js';
import { ItemBatcher } from './item-batcher.js';
import { DEFAULT_PORT, Sender, type Value } from './sender.js';
import { type ItemRule, valueMaker } from './values.js';

export type { ItemRule };

/** The options of `zabbix`. */
export interface ZabbixOptions<R = Fields> {
  /** The name or address of the server, or of a proxy. */
  readonly server: string;
  /** The default is 10051. */
  readonly port?: number;
  /** The host in Zabbix that has the items. The default is this machine's name. */
  readonly host?: string | ((record: Readonly<R>, event: Event<R>) => string);
  /** For each field, the first rule that matches makes a value. */
  readonly items: readonly ItemRule[];
  /** Makes one for every rule that matches. */
  readonly everyMatch?: boolean;
  /** The default is 30 s. */
  readonly timeout?: Duration;
}

/** Sends fields to trapper items. An event with a value that Zabbix does not take is a dead letter. */
export function zabbix<R = Fields>(options: ZabbixOptions<R>): SinkConnector<R> {
  checkOptions('zabbix()', options, {
    server: required(someText),
    port: wholeNumber(1, 65_535),
    host: either(someText, aFunction),
    items: required(listOf(anObject)),
    everyMatch: aBoolean,
    timeout: aDuration,
  });
  for (const item of options.items)
    checkOptions('zabbix(), in "items"', item, { match: required(aPattern), key: required(aReplacement) });
  const { server, port = DEFAULT_PORT, host = hostname(), items, everyMatch = false, timeout = '30s' } = options;
  const valuesOf = valueMaker(items, everyMatch);
  const sender = new Sender({ host: server, port }, delayOf(timeout));
  const batcher = new ItemBatcher();

  function byHost(events: readonly SinkEvent<R>[], batch: SinkBatch<R>): Iterable<Map<Value, SinkEvent<R>>> {
    const hosts = new Map<string, Map<Value, SinkEvent<R>>>();
    for (const event of events) {
      try {
        const name = typeof host === 'string' ? host : host(event.record, event);
        check('zabbix()', 'the host', name, someText);
        const values = valuesOf(event, name);
        if (values.length === 0) batch.drop(event);
        for (const value of values) hosts.set(name, (hosts.get(name) ?? new Map()).set(value, event));
      } catch (error) {
        batch.refuse(event, messageOf(error));
      }
    }
    return hosts.values();
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    const send = (values: readonly Value[]): Promise<number> => batch.retry(() => sender.send(values, batch.signal));
    for await (const events of batch.events()) {
      for (const eventOf of byHost(events, batch)) {
        const refused = groupBy(
          await batcher.refusedOf([...eventOf.keys()], send),
          (value) => eventOf.get(value) as SinkEvent<R>,
        );
        for (const [event, values] of refused) batch.refuse(event, reasonFor(values));
      }
    }
  }

  // Serials keep two values of one millisecond apart, and each partition has its own.
  return { name: 'zabbix', parallel: false, write };
}

function reasonFor(values: readonly Value[]): string {
  const keys = values.map(({ key }) => key).join(', ');
  return `Zabbix did not take ${keys} for the host "${values[0]?.host}". Check that both exist and are enabled, and that the item is a trapper which allows this sender.`;
}
