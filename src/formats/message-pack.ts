import { createRequire } from 'node:module';
import type { Packr } from 'msgpackr';
import type { Fields } from '../event/event.js';
import { mapValues } from '../event/record.js';
import type { Formatter } from './format.js';

/** Plain MessagePack, with no extension but the timestamp for a Date. An integer beyond 64 bits becomes a string. */
export function messagePack(): Formatter<unknown, Uint8Array> {
  const library: { Packr: typeof Packr } = createRequire(import.meta.url)('msgpackr');
  const settings: Fields = {
    useRecords: false,
    variableMapSize: true,
    encodeUndefinedAsNil: true,
    largeBigIntToString: true,
  };
  const packer = new library.Packr(settings);
  return { name: 'messagePack', format: (record) => packer.pack(mapValues(record, asInteger)) };
}

/** The library would write these as floats. */
function asInteger(value: unknown): unknown {
  return Number.isSafeInteger(value) && ((value as number) >= 2 ** 32 || (value as number) < -(2 ** 31))
    ? BigInt(value as number)
    : value;
}
