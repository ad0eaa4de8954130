import { MillraceError } from '../../errors.js';

// The rows of connectors, which are the same in Kafka and in RocksDB. docs/stored-formats.md describes them.

const VERSION = 1;

export const positionsOf = (step: string): string => `source/${step}/`;
/** The first partition has the name that a whole queue had in the first release. No sink's own name has a "#". */
export const partitionName = (name: string, partition: number): string =>
  partition === 0 ? name : `${name}#${partition}`;
export const deliveryOf = (step: string, partition = 0): string => `sink/${partitionName(step, partition)}`;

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
