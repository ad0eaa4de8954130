import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { JavaClient } from '../../test/support/kafka/java-client.js';
import { seeded } from '../../test/support/random.js';

export const INPUTS = ['logs', 'shipments'] as const;
export const PARTITIONS = 3;

/** One beat in milliseconds. Each brings about ten lines. */
const BEAT = 250;
/** Longer than the topology's timeouts together, and not so far ahead that it would be taken for a mistake. */
const TICK_AHEAD = 40_000;
/** The Java client puts these in partitions 0, 1 and 2. */
const PODS = [
  ['pod-0', 'pod-1'],
  ['pod-3', 'pod-4'],
  ['pod-5', 'pod-8'],
] as const;

interface Line {
  readonly topic: (typeof INPUTS)[number];
  readonly key: string;
  readonly value: string;
  readonly timestamp: number;
}

/**
 * A shop's logs, beat after beat. Every line has a number of its own. Some orders are never paid or shipped, or too
 * late, and one partition falls silent for `lull` milliseconds.
 */
function* beatsOf(seed: number, start: number, lull: number): Generator<Line[], never> {
  const below = seeded(seed);
  const [silent, silentFrom] = [below(PARTITIONS), 10_000 + below(20_000)];
  const planned = new Map<number, string[]>();
  let lines = 0;
  for (let beat = 0; ; beat++) {
    const plan = (within: number, text: string): void => {
      const due = beat + below(within / BEAT);
      planned.set(due, [...(planned.get(due) ?? []), text]);
    };
    const about = `order-${beat} customer-${below(12)}`;
    plan(BEAT, `placed ${about}`);
    if (below(5) > 0) plan(8000, `paid ${about}`);
    if (below(5) > 0) plan(12_000, `shipped ${about}`);
    plan(BEAT, `${below(20) === 0 ? 'poison' : 'viewed'} ${about}`);

    const elapsed = beat * BEAT;
    const inLull = elapsed >= silentFrom && elapsed < silentFrom + lull;
    const pods = PODS.filter((_, partition) => !inLull || partition !== silent).flat();
    yield (planned.get(beat) ?? []).flatMap((text): Line[] => {
      // Timestamps are a little out of order, as a shipper's are.
      const timestamp = start + elapsed - below(2 * BEAT);
      if (text.startsWith('shipped'))
        return [{ topic: 'shipments', key: `van-${below(30)}`, value: `${text} #${lines++}`, timestamp }];
      const key = pods[below(pods.length)] as string;
      const details = Array.from({ length: below(5) }, () => `\tdetail ${below(2 ** 30).toString(36)}`);
      return [text, ...details].map((line) => ({ topic: 'logs', key, value: `${line} #${lines++}`, timestamp }));
    });
    planned.delete(beat);
  }
}

/** Writes a seed's input as time passes. */
export class Load {
  /** The longest time from a line's timestamp until Kafka had it. The slack must be above it. */
  longestDelay = 0;
  #stopped = false;
  #sending: Promise<void> | undefined;

  constructor(
    private readonly kafka: JavaClient,
    /** Starts the names of the input topics. */
    readonly prefix: string,
    /** Gets a file with the shipments' lines, for `tail`. */
    private readonly folder: string,
  ) {}

  start(seed: number, lull: number): void {
    this.#sending = this.#send(seed, lull);
    // A failure is thrown by `stop`.
    this.#sending.catch(() => {});
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#sending;
  }

  /** Moves every task's clock past its last timer, so that nothing has to wait for idle time. */
  async tick(): Promise<void> {
    const timestamp = Date.now() + TICK_AHEAD;
    const ticks = Array.from({ length: PARTITIONS }, (_, partition) => ({ value: 'tick', partition, timestamp }));
    for (const topic of INPUTS) await this.kafka.produce(`${this.prefix}.${topic}`, ticks);
  }

  async #send(seed: number, lull: number): Promise<void> {
    let next = Date.now();
    const beats = beatsOf(seed, next, lull);
    while (!this.#stopped) {
      const due: Line[] = [];
      for (; next <= Date.now(); next += BEAT) due.push(...beats.next().value);
      const shipments = due.flatMap(({ topic, value }) => (topic === 'shipments' ? `${value}\n` : []));
      appendFileSync(join(this.folder, `${this.prefix}.log`), shipments.join(''));
      await Promise.all(
        INPUTS.map((name) =>
          this.kafka.produce(
            `${this.prefix}.${name}`,
            due.filter(({ topic }) => topic === name),
          ),
        ),
      );
      this.longestDelay = Math.max(this.longestDelay, ...due.map(({ timestamp }) => Date.now() - timestamp));
      await sleep(next - Date.now());
    }
  }
}
