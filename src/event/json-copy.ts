import type { Fields } from './event.js';
import { latestSource } from './json-reader.js';
import type { JsonSource } from './json-source.js';
import { copy, isFields, merged, put } from './record.js';

/** What `copy` gives. The parts that are still as they were read are built anew from that, which is faster. */
export function copyRecord<T>(record: T): T {
  return (latestSource ? copyOf(record, latestSource) : copy(record)) as T;
}

function copyOf(record: unknown, source: JsonSource): unknown {
  if (source.equals(record)) return source.build();
  if (!isFields(record) || Array.isArray(record)) return copy(record);
  const fields: Fields = merged(record);
  for (const name of Object.keys(fields)) {
    const value = fields[name];
    if (typeof value !== 'object' || value === null) continue;
    const index = source.indexOf(name);
    const nested = index < 0 ? undefined : source.nestedAt(index);
    put(fields, name, nested?.equals(value) ? nested.build() : copy(value, 1));
  }
  return fields;
}
