import { keyText } from '../event/key.js';
import { seal } from './state/state-value.js';
import type { SourceReader } from './steps/source.js';
import type { Input } from './task/host.js';

/** Applies one change to the rows of a global table. It throws if that cannot be read. */
export function applyRow(rows: Map<string, unknown>, reader: SourceReader, input: Input): void {
  const { key, record } = reader.read(input);
  if (record === null) rows.delete(keyText(key) as string);
  // Frozen, since every event that it is joined to shares it.
  else rows.set(keyText(key) as string, seal(record).value);
}
