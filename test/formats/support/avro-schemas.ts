import fc from 'fast-check';
import { formatTime } from '../../../src/event/time.js';

export const recordOf = (name: string, fields: Record<string, unknown>) => ({
  type: 'record',
  name,
  namespace: 'shop',
  fields: Object.entries(fields).map(([field, type]) =>
    type.default === undefined ? { name: field, type } : { name: field, ...type },
  ),
});

export const EVERYTHING = recordOf('Everything', {
  text: 'string',
  count: 'long',
  either: ['null', 'int', 'double', 'string', { type: 'array', items: 'boolean' }],
  level: { type: 'enum', name: 'Level', symbols: ['LOW', 'HIGH'] },
  blob: 'bytes',
  labels: { type: 'map', values: 'string' },
  at: { type: 'long', logicalType: 'timestamp-nanos' },
  price: { type: 'bytes', logicalType: 'decimal', precision: 30, scale: 2 },
  links: { type: 'array', items: recordOf('Link', { next: ['null', 'Link'] }) },
});

const text = fc.oneof(fc.string({ unit: 'grapheme' }), fc.constantFrom('__proto__', '\uFFFD'));
const plain = (fields) => fc.record(fields, { noNullPrototype: true });

export const everything = plain({
  text,
  count: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((n) => (Number.isSafeInteger(Number(n)) ? Number(n) : n)),
  either: fc.oneof(fc.constant(null), fc.integer(), fc.double({ min: 0.1 }), text, fc.array(fc.boolean())),
  level: fc.constantFrom('LOW', 'HIGH'),
  blob: fc.uint8Array(),
  labels: fc.array(fc.tuple(text, text)).map(Object.fromEntries),
  at: plain({ time: fc.integer({ min: -4e12, max: 4e12 }), nanos: fc.nat(999_999) }).map(formatTime),
  price: fc
    .tuple(fc.bigInt(-(10n ** 27n), 10n ** 27n), fc.integer({ min: 10, max: 99 }))
    .map((parts) => parts.join('.')),
  links: fc.array(fc.constantFrom({ next: null }, { next: { next: null } })),
});
