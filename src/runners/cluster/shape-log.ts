import { MillraceError } from '../../errors.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import { readTopic } from '../../kafka/read-range.js';
import { decodeShape, encodeShape, NO_SHAPE, type Shape } from '../../topology/shape.js';
import { shapeTopic } from '../../topology/topics.js';
import { appendTo } from './append.js';

const CONFIG = { 'cleanup.policy': 'delete', 'retention.ms': -1, 'retention.bytes': -1 };

/** The shape that is deployed. Of several records with one revision the first counts, so a late writer changes nothing. */
export async function readShape(cluster: Cluster, id: string, signal: AbortSignal): Promise<Shape> {
  let deployed = NO_SHAPE;
  for await (const { records } of readTopic(cluster, shapeTopic(id), 'end', signal)) {
    for (const { value, offset } of records) {
      if (typeof value !== 'string' || !value.startsWith('{"version":')) {
        throw new MillraceError(
          'BAD_SHAPE',
          `Offset ${offset} of "${shapeTopic(id)}" is a record that Millrace did not write. Remove it with kafka-delete-records.`,
        );
      }
      const shape = decodeShape(value);
      if (shape.revision > deployed.revision) deployed = shape;
    }
  }
  return deployed;
}

/** Read it again afterwards, since another writer may have been first. */
export function proposeShape(
  cluster: Cluster,
  id: string,
  shape: Shape,
  writer: string,
  signal: AbortSignal,
): Promise<void> {
  const topic = { name: shapeTopic(id), configs: CONFIG };
  return appendTo(cluster, topic, `${id}-${writer}-topology`, signal, (append) =>
    append([[String(shape.revision), encodeShape(shape)]]),
  );
}
