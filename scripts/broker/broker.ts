import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { kafkaClassPath } from './jars.js';
import { freePort } from './ports.js';

export interface BrokerOptions {
  /** The default is any free port. */
  readonly port?: number;
  /** Adds a listener that sends its clients to this port, where a test's proxy can stand. */
  readonly proxyPort?: number;
  /** Starts a second broker in this one's cluster. */
  readonly joins?: Broker;
  /** More listeners, by name. Each is secured by the `settings` that start with `listener.name.<name>.` */
  readonly listeners?: Readonly<Record<string, { readonly port: number; readonly protocol: string }>>;
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
  readonly jvmFlags?: readonly string[];
}

interface ClusterIdentity {
  readonly id: string;
  /** Of the nodes from 1 up. Any later node is a broker only. */
  readonly controllerPorts: readonly number[];
}

const HOST = '127.0.0.1';
const START_TIMEOUT = 120_000;

async function newCluster(controllers: number): Promise<ClusterIdentity> {
  // An id that began with a dash would be taken for a flag.
  const id = `A${randomBytes(16).toString('base64url').slice(1)}`;
  return { id, controllerPorts: await Promise.all(Array.from({ length: controllers }, freePort)) };
}

/** One real Apache Kafka broker on loopback, with its data in a temporary folder. */
export class Broker {
  #process: ChildProcess | undefined;
  readonly #killAtExit = (): void => void this.#process?.kill('SIGKILL');

  static async start(options: BrokerOptions = {}): Promise<Broker> {
    const { joins } = options;
    return Broker.#startNode(joins?.cluster ?? (await newCluster(1)), joins ? 2 : 1, options);
  }

  /** Brokers with the ids from 1 up. Each is a controller too, so one of three may die. */
  static async startQuorum(nodes: readonly BrokerOptions[]): Promise<Broker[]> {
    const cluster = await newCluster(nodes.length);
    return Promise.all(nodes.map((options, n) => Broker.#startNode(cluster, n + 1, options)));
  }

  static async #startNode(cluster: ClusterIdentity, node: number, options: BrokerOptions): Promise<Broker> {
    const folder = await mkdtemp(join(tmpdir(), 'millrace-kafka-'));
    const [port, proxied] = [options.port ?? (await freePort()), await freePort()];
    const controllers = cluster.controllerPorts.map((each) => `${HOST}:${each}`);
    const controller = controllers[node - 1];
    const more = Object.entries(options.listeners ?? {});
    const addresses = more.map(([name, listener]) => `,${name}://${HOST}:${listener.port}`).join('');
    const protocols = more.map(([name, { protocol }]) => `,${name}:${protocol}`).join('');
    const settings = {
      'process.roles': controller ? 'broker,controller' : 'broker',
      'node.id': node,
      'controller.quorum.voters': controllers.map((address, n) => `${n + 1}@${address}`).join(),
      'controller.listener.names': 'CONTROLLER',
      listeners: `PLAINTEXT://${HOST}:${port},PROXIED://${HOST}:${proxied}${addresses}${controller ? `,CONTROLLER://${controller}` : ''}`,
      'advertised.listeners': `PLAINTEXT://${HOST}:${port},PROXIED://${HOST}:${options.proxyPort ?? proxied}${addresses}`,
      'listener.security.protocol.map': `PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT${protocols}`,
      'log.dirs': join(folder, 'data').replaceAll('\\', '/'),
      'offsets.topic.replication.factor': 1,
      'offsets.topic.num.partitions': 1,
      'transaction.state.log.replication.factor': 1,
      'transaction.state.log.min.isr': 1,
      'transaction.state.log.num.partitions': 1,
      'group.initial.rebalance.delay.ms': 0,
      'group.min.session.timeout.ms': 1000,
      'auto.create.topics.enable': false,
      ...options.settings,
    };
    const file = join(folder, 'server.properties');
    await writeFile(
      file,
      Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
    );
    const java = ['-Xmx1g', ...(options.jvmFlags ?? []), '-cp', await kafkaClassPath()];
    await promisify(execFile)('java', [...java, 'kafka.tools.StorageTool', 'format', '-t', cluster.id, '-c', file]);

    const broker = new Broker(folder, cluster, port, proxied, [...java, 'kafka.Kafka', file]);
    try {
      await broker.launch();
    } catch (error) {
      await broker.destroy();
      throw error;
    }
    return broker;
  }

  private constructor(
    readonly folder: string,
    private readonly cluster: ClusterIdentity,
    private readonly port: number,
    /** Where a proxy on `proxyPort` should connect to. */
    readonly proxiedPort: number,
    private readonly javaArguments: string[],
  ) {
    process.on('exit', this.#killAtExit);
  }

  get address(): string {
    return `${HOST}:${this.port}`;
  }

  get logFile(): string {
    return join(this.folder, 'broker.log');
  }

  /** Starts the process on the data that is there, and waits until it serves clients. */
  async launch(): Promise<void> {
    const log = openSync(this.logFile, 'w');
    const child = spawn('java', this.javaArguments, { stdio: ['ignore', log, log] });
    closeSync(log);
    this.#process = child;
    for (const deadline = Date.now() + START_TIMEOUT; ; await sleep(100)) {
      const text = await readFile(this.logFile, 'utf8');
      if (text.includes('Kafka Server started')) return;
      if (child.exitCode === null && Date.now() < deadline) continue;
      const errors = text.split('\n').filter((line) => /ERROR|Exception/.test(line));
      throw new Error(`Kafka did not start:\n${errors.slice(0, 5).join('\n')}`);
    }
  }

  /** Pauses the process, or lets it go on. Its sockets stay open meanwhile. */
  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.#process?.kill(signal);
  }

  /** Like `kill -9`. The data stays. */
  async kill(): Promise<void> {
    const child = this.#process;
    if (child && child.exitCode === null && child.signalCode === null && child.kill('SIGKILL'))
      await once(child, 'exit');
  }

  async destroy(): Promise<void> {
    await this.kill();
    process.off('exit', this.#killAtExit);
    await rm(this.folder, { recursive: true, force: true });
  }
}
