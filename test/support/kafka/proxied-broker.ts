import { afterAll, beforeAll } from 'vitest';
import { Broker } from '../../../scripts/broker/broker.js';
import { freePort } from '../../../scripts/broker/ports.js';
import { QUICK_JVM } from './java-client.js';
import { startProxy } from './proxy.js';
import { useKafka } from './scene.js';

/** A broker for the tests of one file: a proxy that stands before it, and Kafka's own client, which goes past that. */
export function useProxiedBroker() {
  let broker: Broker;
  const proxy = {} as Awaited<ReturnType<typeof startProxy>>;
  beforeAll(async () => {
    const proxyPort = await freePort();
    broker = await Broker.start({ proxyPort, jvmFlags: QUICK_JVM });
    Object.assign(proxy, await startProxy(proxyPort, broker.proxiedPort));
  });
  afterAll(async () => {
    proxy.close?.();
    await broker?.destroy();
  });
  return { proxy, kafka: useKafka(() => broker.address) };
}
