import { MillraceError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Access } from './access.js';
import { Cluster } from './client/cluster.js';
import { KafkaError } from './wire/errors.js';

/** At the start, a broker that does not answer is most likely a wrong address. Later it is an outage, to be waited out. */
const FIRST_CONTACT = 3000;

/** A client that has had its first answer. `id` is the application's. */
export async function connect(access: Access, id: string, log: Logger, signal: AbortSignal): Promise<Cluster> {
  const cluster = new Cluster(access, `millrace-${id}`, log);
  try {
    await cluster.retry(() => cluster.lookUp([]), { signal, until: performance.now() + FIRST_CONTACT });
    return cluster;
  } catch (error) {
    cluster.close();
    if (!(error instanceof KafkaError)) throw error;
    throw new MillraceError(
      'UNREACHABLE',
      `Cannot reach Kafka at ${error.message}. Check --brokers, and that the broker is up.`,
    );
  }
}
