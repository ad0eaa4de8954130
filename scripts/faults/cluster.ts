import { setTimeout as sleep } from 'node:timers/promises';
import { type JavaClient, javaClient, QUICK_JVM } from '../../test/support/kafka/java-client.js';
import { type Hook, startProxy } from '../../test/support/kafka/proxy.js';
import { Broker } from '../broker/broker.js';
import { freePort } from '../broker/ports.js';
import { until } from './until.js';

const BROKERS = 3;
const SETTINGS = {
  'default.replication.factor': BROKERS,
  'min.insync.replicas': 2,
  'offsets.topic.replication.factor': BROKERS,
  'transaction.state.log.replication.factor': BROKERS,
  'transaction.state.log.min.isr': 2,
  // The rest makes the cluster get over a fault in seconds.
  'broker.session.timeout.ms': 4000,
  'broker.heartbeat.interval.ms': 500,
  'replica.fetch.backoff.ms': 200,
  'leader.imbalance.check.interval.seconds': 10,
  'transaction.abort.timed.out.transaction.cleanup.interval.ms': 1000,
  'log.index.size.max.bytes': 65_536,
};

type Proxy = Awaited<ReturnType<typeof startProxy>>;

/** Three brokers that hold every partition three times, each with a proxy in front, and Kafka's own client beside them. */
export class Cluster {
  #lastOutage: Promise<unknown> = Promise.resolve();

  static async start(): Promise<Cluster> {
    const ports = await Promise.all(Array.from({ length: BROKERS }, freePort));
    const brokers = await Broker.startQuorum(
      ports.map((proxyPort) => ({ proxyPort, settings: SETTINGS, jvmFlags: QUICK_JVM })),
    );
    const proxies = await Promise.all(brokers.map(({ proxiedPort }, n) => startProxy(ports[n] as number, proxiedPort)));
    return new Cluster(brokers, proxies, await javaClient(brokers.map(({ address }) => address).join()));
  }

  private constructor(
    private readonly brokers: readonly Broker[],
    private readonly proxies: readonly Proxy[],
    /** It goes to the brokers directly. */
    readonly kafka: JavaClient,
  ) {}

  /** Sends an application's traffic past a hook. Gives the addresses that it must use. */
  intercept(id: string, hook: Hook): string {
    for (const proxy of this.proxies) proxy.intercept(id, hook);
    return this.proxies.map(({ address }) => address).join();
  }

  /** Kills a partition's leader, and brings it back once it has a successor. */
  killLeader(topic: string, partition: number): Promise<string> {
    return this.#inTurn(() => this.#killLeader(topic, partition));
  }

  /** That leaves no quorum of controllers, and too few replicas for a write. */
  killAllBut(survivor: number, milliseconds: number): Promise<string> {
    return this.#inTurn(async () => {
      const others = this.brokers.filter((_, n) => n !== survivor);
      await Promise.all(others.map((broker) => broker.kill()));
      await sleep(milliseconds);
      await Promise.all(others.map((broker) => broker.launch()));
      return `only broker ${survivor + 1} was up for more than ${milliseconds} ms`;
    });
  }

  async destroy(): Promise<void> {
    this.kafka.close();
    for (const proxy of this.proxies) proxy.close();
    await Promise.all(this.brokers.map((broker) => broker.destroy()));
  }

  /** Each outage begins once the cluster has got over the last. */
  #inTurn(cause: () => Promise<string>): Promise<string> {
    const outage = this.#lastOutage.then(async () => {
      const evidence = await cause();
      await until('every replica to be in sync', () => this.kafka.ask<boolean>('isInSync', {}).catch(() => false), 500);
      return evidence;
    });
    this.#lastOutage = outage.catch(() => {});
    return outage;
  }

  async #killLeader(topic: string, partition: number): Promise<string> {
    const leaderOtherThan = (id: number): Promise<number> =>
      until(
        `a leader of ${topic}/${partition}`,
        async () => {
          const leader = (await this.kafka.ask<number[]>('leaders', { topic }))[partition] ?? -1;
          return leader > 0 && leader !== id && leader;
        },
        250,
      );
    const leader = await leaderOtherThan(-1);
    const broker = this.brokers[leader - 1] as Broker;
    await broker.kill();
    const successor = await leaderOtherThan(leader).finally(() => broker.launch());
    return `broker ${leader} led ${topic}/${partition} when it was killed, and broker ${successor} took over`;
  }
}
