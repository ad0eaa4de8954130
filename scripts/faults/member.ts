import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { until } from './until.js';

const TOPOLOGY = fileURLToPath(new URL('topology.ts', import.meta.url));
const RESTART_AFTER = 500;
const MOST_DEATHS = 2;

export interface Application {
  /** The file of the `millrace` command. */
  readonly command: string;
  readonly id: string;
  /** Starts the names of the input topics. */
  readonly input: string;
  /** Gets each member's state and log. */
  readonly folder: string;
  readonly flags: readonly string[];
  onBroken(): void;
}

/** The fields of a line in the log that serve as evidence. */
export interface Logged {
  readonly msg: string;
  readonly code?: string;
  readonly worker?: number;
  readonly pid?: number;
  readonly tasks?: readonly string[];
  readonly instanceId?: string;
  readonly task?: string;
  readonly restored?: number;
  readonly rebuilt?: boolean;
}

export const isLostCommit = ({ msg }: Logged): boolean => msg.includes('from the last commit');

/** Its first sentence. */
export const quoted = (message: string): string => `"${message.split(/\.(?: |$)/)[0]}"`;

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) if (child.pid && child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
});

/** One `millrace run` on one state folder. If it ends by itself it is started again, as a supervisor would. */
export class Member {
  /** Its last words, each time that it ended by itself. A fault that should end it takes its own from here. */
  readonly deaths: string[] = [];
  /** By worker: the last join of the process that runs now. */
  readonly #joins = new Map<number, Logged>();
  readonly #log: Logged[] = [];
  #child: ChildProcess | undefined;
  #restart: NodeJS.Timeout | undefined;

  constructor(
    private readonly application: Application,
    readonly name: string,
    readonly workers = 1,
  ) {}

  /** Faults on the wire and on the disk hit the first worker. */
  get joined(): Logged | undefined {
    return this.#joins.get(1);
  }

  get tasks(): readonly string[] {
    return [...this.#joins.values()].flatMap(({ tasks = [] }) => tasks);
  }

  /** Where its RocksDB is. */
  get store(): string {
    const { folder, id } = this.application;
    return join(folder, `${id}.${this.name}`, id);
  }

  /** Whether it has died too often, for no reason that a fault knows of, to be started again. */
  get isBroken(): boolean {
    return this.deaths.length >= MOST_DEATHS;
  }

  get pid(): number | undefined {
    return this.workers > 1 ? this.joined?.pid : this.#child?.pid;
  }

  start(): void {
    const { command, id, input, folder, flags } = this.application;
    const stateDir = join(this.store, '..');
    const child = spawn(
      process.execPath,
      [command, 'run', TOPOLOGY, `--state-dir=${stateDir}`, `--workers=${this.workers}`, ...flags],
      {
        cwd: folder,
        // A group of its own, so that a pause reaches the workers too.
        detached: true,
        env: { ...process.env, FAULTS_ID: id, FAULTS_INPUT: input },
        stdio: ['ignore', 'ignore', 'pipe'],
      },
    );
    this.#child = child;
    running.add(child);
    createInterface({ input: child.stderr }).on('line', (line) => {
      appendFileSync(`${stateDir}.log`, `${line}\n`);
      const logged: Logged = /^\{.*\}$/.test(line) ? JSON.parse(line) : { msg: line };
      this.#log.push(logged);
      if (logged.tasks) this.#joins.set(logged.worker ?? 1, logged);
    });
    child.on('close', (code, signal) => {
      running.delete(child);
      this.#joins.clear();
      if (this.#child !== child) return;
      this.#child = undefined;
      this.deaths.push(`${this.name} exited with ${code ?? signal}: ${this.#log.at(-1)?.msg}`);
      if (this.isBroken) this.application.onBroken();
      else this.#restart = setTimeout(() => this.start(), RESTART_AFTER);
    });
  }

  signal(name: 'SIGSTOP' | 'SIGCONT'): void {
    if (this.#child?.pid) process.kill(-this.#child.pid, name);
  }

  /** Ends it until the next `start`. Gives its exit code, or the signal that it died of. */
  async end(signal: 'SIGKILL' | 'SIGTERM'): Promise<number | string | undefined> {
    clearTimeout(this.#restart);
    const child = this.#child;
    if (!child) return undefined;
    this.#child = undefined;
    child.kill(signal);
    const [code, fatal] = await once(child, 'close');
    return code ?? fatal;
  }

  /** Gives a function that waits for a line among those logged from now on. */
  watch(): (what: string, test: (logged: Logged) => unknown) => Promise<Logged> {
    const from = this.#log.length;
    return (what, test) => until(`${this.name} to ${what}`, () => this.#log.slice(from).find(test));
  }

  /** Waits until it ends by itself for this reason, which then does not count against it. */
  async dies(reason: RegExp): Promise<string> {
    const death = await until(`${this.name} to exit with ${reason}`, () => this.deaths.find((it) => reason.test(it)));
    this.deaths.splice(this.deaths.indexOf(death), 1);
    return death;
  }
}
