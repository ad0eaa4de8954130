import { execFile } from 'node:child_process';
import { cp, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createLogger } from '../../src/log.js';
import { StateFolder } from '../../src/store/state-folder.js';
import type { Fault, Scene } from './fault.js';
import { type Member, quoted } from './member.js';

async function filesOf({ store }: Member, pattern: RegExp): Promise<string[]> {
  const names = (await readdir(store)).filter((name) => pattern.test(name));
  if (names.length === 0) throw new Error(`${store} has no file like ${pattern}.`);
  return names.sort().map((name) => join(store, name));
}

/** The sum of the changelog offsets that a folder has reached. Opening it turns RocksDB's log into a table. */
async function progressOf(store: string): Promise<number> {
  const state = await StateFolder.open(store, createLogger());
  await state.close();
  return [...state.checkpoints.values()].reduce((sum, { offset }) => sum + offset, 0);
}

/** Flips bytes all over a part of each file. The part is given in fractions of its length. */
async function spoil(files: readonly string[], from: number, to: number): Promise<void> {
  for (const file of files) {
    const bytes = await readFile(file);
    for (let at = Math.floor(from * bytes.length); at < to * bytes.length; at += 64) bytes[at] = ~bytes.readUInt8(at);
    await writeFile(file, bytes);
  }
}

/** Kills the victim, does something to its folder, and starts it. The evidence is how it then restores a task. */
async function tamper({ victim, wire }: Scene, harm: () => Promise<unknown>, rebuilds: boolean): Promise<string> {
  await victim.end('SIGKILL');
  await harm();
  const logs = victim.watch();
  victim.start();
  const { msg } = await logs(rebuilds ? 'rebuild' : 'catch up', (it) => it.restored && it.rebuilt === rebuilds);
  await wire.commits(victim);
  return `it said ${quoted(msg)}`;
}

/** The damage must be noticed, and heal with no help but a restart. */
async function damage(scene: Scene, harm: () => Promise<unknown>): Promise<string> {
  const { victim, wire } = scene;
  const logs = victim.watch();
  await victim.end('SIGKILL');
  await harm();
  victim.start();
  const { msg } = await logs('notice the damage', (logged) => logged.code === 'STATE_DAMAGED');
  const later = victim.watch();
  const wasRunning = !msg.includes('will be rebuilt');
  if (wasRunning) await victim.dies(/exited with 1: .*damaged/);
  await (wasRunning ? later : logs)('rebuild', ({ restored, rebuilt }) => restored && rebuilt);
  await wire.commits(victim);
  return `it found the damage ${wasRunning ? 'while running' : 'at its start'}, and rebuilt its state`;
}

export const FOLDER_FAULTS: Readonly<Record<string, Fault>> = {
  'lost-folder': (scene) => tamper(scene, () => rm(scene.victim.store, { recursive: true }), true),

  async 'stale-folder'(scene) {
    const { victim, wire, below } = scene;
    const copy = `${victim.store}.stale`;
    victim.signal('SIGSTOP');
    await cp(victim.store, copy, { recursive: true }).finally(() => victim.signal('SIGCONT'));
    await wire.commits(victim, 5 + below(10));
    let behind = 0;
    async function putBack(): Promise<void> {
      behind = (await progressOf(victim.store)) - (await progressOf(copy));
      await rm(victim.store, { recursive: true });
      await rename(copy, victim.store);
    }
    const evidence = await tamper(scene, putBack, false);
    if (behind <= 0) throw new Error('The copy was not stale.');
    return `on a copy that was ${behind} offsets behind, ${evidence}`;
  },

  /** RocksDB keeps what comes before the damage, and tells only its own LOG. */
  async 'damaged-log'(scene) {
    const { victim, wire } = scene;
    await wire.commits(victim, 10);
    const evidence = await tamper(scene, async () => spoil(await filesOf(victim, /^\d+\.log$/), 0.7, 0.9), false);
    const [dropped] = /dropping \d+ bytes/.exec(await readFile(join(victim.store, 'LOG'), 'utf8')) ?? [];
    if (!dropped) throw new Error('RocksDB did not notice the damage.');
    return `RocksDB was ${dropped}, and ${evidence}`;
  },

  'damaged-manifest': (scene) => damage(scene, async () => spoil(await filesOf(scene.victim, /^MANIFEST/), 0, 1)),

  'damaged-table': (scene) =>
    damage(scene, async () => {
      await progressOf(scene.victim.store);
      // A table's index is at its end and the member's own rows at its start, so this is mostly found later.
      await spoil(await filesOf(scene.victim, /\.sst$/), 0.3, 0.8);
    }),

  /** The kernel cuts a write to RocksDB's log short, and refuses the rest. The limit ends with the process. */
  async 'full-disk'({ victim, wire, below }) {
    const { size } = await stat((await filesOf(victim, /^\d+\.log$/)).at(-1) as string);
    await promisify(execFile)('prlimit', [`--pid=${victim.pid}`, `--fsize=${size + below(5000)}`]);
    // The write may be RocksDB's or one to the scratch file.
    await victim.dies(/exited with 1: .*file too large/i);
    await wire.commits(victim);
    return 'a write failed with EFBIG, and it exited with 1';
  },
};
