/** Where each field lies in the header of a record batch of format 2. */
export const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const;

/** The bits of a batch's attributes. */
export const BITS = { codec: 0x07, appendTime: 0x08, transactional: 0x10, control: 0x20 } as const;

export const MAGIC = 2;

/** The headers that carry what a Kafka record has no place for. */
export const TAG_HEADER = 'millrace.tag';
export const FAULT_HEADER = 'millrace.fault';
export const LINE_HEADER = 'millrace.line';
export const FILE_HEADER = 'millrace.file';
/** It comes once for each row of a table's header, or once with no value. */
export const TABLE_HEADER = 'millrace.header';
export const TIME_HEADER = 'millrace.time';
