import { MillraceError } from '../../errors.js';

// The rows of connectors, which are the same in Kafka and in RocksDB. docs/stored-formats.md describes them.

const VERSION = 1;

export const positionsOf = (step: string): string => `source/${step}/`;
export const deliveryOf = (step: string): string => `sink/${step}`;

export function encodeStored(value: unknown): string {
  return JSON.stringify({ version: VERSION, value });
}

export function decodeStored<T>(text: string): T {
  const { version, value } = JSON.parse(text);
  if (version === VERSION) return value;
  throw new MillraceError(
    'NEWER_FORMAT',
    `A connector's state has format version ${version}, and this Millrace reads version ${VERSION}. Upgrade Millrace.`,
  );
}
