import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { registryJar } from './jars.js';
import { freePort } from './ports.js';

const START_TIMEOUT = 120_000;

/** A real Apicurio registry on loopback, which keeps its schemas in memory. */
export class LocalRegistry {
  static async start(jvmFlags: readonly string[] = []): Promise<LocalRegistry> {
    const port = await freePort();
    const settings = ['-Xmx512m', '-Dquarkus.http.host=127.0.0.1', `-Dquarkus.http.port=${port}`];
    const child = spawn('java', [...settings, ...jvmFlags, '-jar', await registryJar()], { stdio: 'ignore' });
    const registry = new LocalRegistry(child, `http://127.0.0.1:${port}/apis/ccompat/v6`);
    for (
      const deadline = Date.now() + START_TIMEOUT;
      child.exitCode === null && Date.now() < deadline;
      await sleep(200)
    ) {
      if ((await fetch(`${registry.url}/subjects`).catch(() => undefined))?.ok) return registry;
    }
    await registry.stop();
    throw new Error('The schema registry did not start.');
  }

  readonly #kill = (): boolean => this.child.kill('SIGKILL');

  private constructor(
    private readonly child: ChildProcess,
    /** Of its Confluent-compatible API. */
    readonly url: string,
  ) {
    process.on('exit', this.#kill);
  }

  async stop(): Promise<void> {
    process.off('exit', this.#kill);
    if (this.child.exitCode === null && this.#kill()) await once(this.child, 'exit');
  }
}
