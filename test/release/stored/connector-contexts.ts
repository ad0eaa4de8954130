import type { SinkBatch, SourceContext, SourceRecord } from 'millrace';
import { memoryLogger } from '../../support/logger.js';

// What a runner gives a connector, with what is stored kept in memory.

export function sourceContext(stored: Record<string, string> = {}, more: Partial<SourceContext> = {}) {
  const positions = new Map(Object.entries(stored));
  const records: SourceRecord[] = [];
  const log = memoryLogger();
  const context: SourceContext = {
    step: 'source',
    scope: crypto.randomUUID(),
    signal: new AbortController().signal,
    untilEnd: true,
    log,
    positions: async () => new Map(positions),
    async commit(given, changes = {}) {
      records.push(...given);
      for (const [name, position] of Object.entries(changes)) {
        if (position === undefined) positions.delete(name);
        else positions.set(name, position);
      }
    },
    ...more,
  };
  return { context, positions, records, log, values: () => records.map(({ value }) => Buffer.from(value).toString()) };
}

export function sinkBatch(records: object[], memo?: string) {
  const batch = {
    id: 'batch',
    signal: new AbortController().signal,
    retry: (call) => call(),
    memo,
    async remember(given: string) {
      batch.memo = given;
    },
    async *events() {
      yield records.map((record, serial) => ({
        record,
        serial,
        id: `event-${serial}`,
        tag: 'app',
        time: 0,
        nanos: 0,
        origin: { topic: 'logs' },
      }));
    },
  };
  return batch as typeof batch & SinkBatch;
}
