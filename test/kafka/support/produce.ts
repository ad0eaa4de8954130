import { type Address, parseAddress } from '../../../src/kafka/client/address.js';
import { Connection } from '../../../src/kafka/client/connection.js';
import { Produce } from '../../../src/kafka/wire/apis.js';
import { checkCode } from '../../../src/kafka/wire/errors.js';

/** Writes a batch as it is, to a cluster of one broker. The broker unpacks it and checks each record. */
export async function produceBatch(broker: string, name: string, records: Buffer, partition = 0): Promise<void> {
  const connection = new Connection(parseAddress(broker) as Address, 'millrace-test');
  const request = { transactionalId: '', acks: -1, timeout: 120_000 };
  try {
    const topics = [{ name, partitions: [{ partition, records }] }];
    const answer = await connection.send(Produce, { ...request, topics }, request.timeout);
    for (const { error } of answer.topics.flatMap(({ partitions }) => partitions))
      checkCode(error, `Writing to ${name}`);
  } finally {
    connection.close();
  }
}
