import { MIB } from '../batching.js';

/** A chunk of Fluentd's file buffer has up to 256 MiB, and a tag and options go with it. */
export const MAX_MESSAGE_BYTES = 257 * MIB;
/** A message that is larger, as it is sent or when unpacked, waits until no other such message is being taken. */
export const LARGE = { sent: 64 * MIB, unpacked: 8 * MIB };

/** The most bytes of one message. */
export interface Limits {
  /** As it is sent. */
  readonly sent: number;
  /** If it is compressed. It is never held in that size. */
  readonly unpacked: number;
  /** Of what is copied whole: a message in JSON, or one entry of a compressed message. */
  readonly built: number;
}

export function limitsOf(given: number | undefined): Limits {
  return { sent: given ?? MAX_MESSAGE_BYTES, unpacked: given ?? 4096 * MIB, built: given ?? 64 * MIB };
}
