import type { Writable } from 'node:stream';
import { crc32 } from '@node-rs/crc32';
import type { Output } from '../../engine/ports.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import type { Catalog, Destination } from '../../runners/cluster/catalog.js';
import { Outbox } from '../../runners/cluster/outbox.js';
import { type TopicOutput, topicOutput } from '../../runners/cluster/topic-output.js';
import type { BoundedOutput } from '../../runners/local/bounded-run.js';
import { LineWriter } from '../../runners/local/line-writer.js';
import type { ScratchSinks } from '../../runners/local/scratch-sinks.js';
import { knownId } from '../../topology/queues.js';
import type { BackfillPlan, BackfillProgress, ProgressStore } from './progress-store.js';

const COMMIT_BYTES = 4 * 1024 * 1024;
const COMMIT_MS = 500;

interface Targets {
  readonly plan: BackfillPlan;
  readonly catalog: Catalog;
  readonly deadLetters: Destination;
  readonly sinks: ScratchSinks | undefined;
  readonly output: Writable;
  readonly signal: AbortSignal;
}

/**
 * Writes a backfill's output as a live run would. The output is the same at every run, so one that resumes makes all of
 * it again, and passes over as much as was committed.
 */
export class KafkaOutput implements BoundedOutput {
  readonly #outbox = new Outbox();
  readonly #printed: LineWriter;
  /** What earlier runs have committed. */
  readonly #earlier: BackfillProgress;
  readonly #topics: TopicOutput;
  #outputs = 0;
  #checksum = 0;
  #differs = false;
  #committedAt = performance.now();
  #committing: Promise<void> = Promise.resolve();

  constructor(
    private readonly progressStore: ProgressStore,
    private readonly targets: Targets,
  ) {
    this.#earlier = progressStore.progress;
    this.#printed = new LineWriter(targets.output, 'the output');
    this.#topics = topicOutput(targets.catalog, this.#outbox, targets.signal);
  }

  readonly prepare: Output['prepare'] = (topic) => this.#topics.prepare(topic);

  readonly write: Output['write'] = (topic, event, value, formatter, isText, from) => {
    this.#topics.write(topic, event, value, formatter, isText, from);
    this.#count(topic, value ?? '');
  };

  readonly enqueue: Output['enqueue'] = (step, key, message) => {
    this.targets.sinks?.add(step, message, key);
    this.#count(step, message);
  };

  readonly topicIdOf: Output['topicIdOf'] = (topic) => {
    const { plan } = this.targets;
    return plan.partitions && knownId(topic, plan.topicIds[topic]);
  };

  readonly deadLetter: Output['deadLetter'] = (letter) => {
    this.#outbox.addDeadLetter(this.targets.deadLetters, letter);
    this.#count(letter.step, letter.error.code);
  };

  async flush(): Promise<void> {
    if (this.#differs) this.#refuse();
    const isRepeating = this.#outputs < this.#earlier.outputs;
    await this.targets.sinks?.flush(isRepeating);
    this.#outbox.now = Date.now();
    if (isRepeating) this.#discard();
    else if (this.#outbox.bytes >= COMMIT_BYTES || performance.now() - this.#committedAt > COMMIT_MS)
      await this.#commit();
  }

  /** Commits the rest. */
  async end(): Promise<void> {
    if (this.#differs || this.#outputs < this.#earlier.outputs) this.#refuse();
    await this.#commit();
    await this.#committing;
  }

  /** Starts a commit once the one before it has ended. The work goes on meanwhile. */
  async #commit(): Promise<void> {
    await this.#committing;
    const reached = { outputs: this.#outputs, checksum: this.#checksum };
    if (reached.outputs === this.progressStore.progress.outputs) return;
    const printed = this.#outbox.takePrinted();
    this.#committedAt = performance.now();
    this.#committing = this.progressStore
      .commit(() => reached, this.#outbox.take())
      .then(() => this.#printed.send(printed));
    this.#committing.catch(() => {});
  }

  #count(place: string, content: string | Uint8Array): void {
    this.#checksum = crc32(content, crc32(place, this.#checksum));
    if (++this.#outputs !== this.#earlier.outputs) return;
    this.#differs = this.#checksum !== this.#earlier.checksum;
    this.#discard();
  }

  #discard(): void {
    this.#outbox.take();
    this.#outbox.takePrinted();
  }

  #refuse(): never {
    throw new MillraceError(
      'BACKFILL_DIFFERS',
      `The backfill "${this.progressStore.name}" cannot resume: the ${counted(this.#earlier.outputs, 'output')} that it ` +
        'committed came out differently this time, so nothing more was written. Run the topology that began it, or ' +
        'start another backfill, which writes everything again.',
    );
  }
}
