import { randomUUID } from 'node:crypto';
import { run, topology } from 'millrace';
import { afterAll, beforeAll, expect, inject, test as vitestTest } from 'vitest';
import { eventually } from '../eventually.js';
import { memoryLogger } from '../logger.js';
import { folderWith } from '../process.js';
import { javaClient } from './java-client.js';

/** A test that needs Kafka. */
export const test = inject('brokers') ? vitestTest.concurrent : vitestTest.skip;

/** One that must not run beside others. */
export const testAlone = inject('brokers') ? vitestTest : vitestTest.skip;

export { eventually };

/** Kafka's own client, for the tests of one file. */
export function useKafka(address = () => inject('brokers')) {
  const kafka = {};
  beforeAll(async () => void Object.assign(kafka, await javaClient(address())));
  afterAll(() => kafka.close?.());
  return kafka;
}

/** Passes records on as they are. */
export const copy = (lines) => lines;

/** One test's application: an id of its own, an input topic, and members that are stopped when the test ends. */
export async function scene(context, kafka, { partitions = 1, settings = {}, brokers = kafka.brokers } = {}) {
  const id = `test-${randomUUID().slice(0, 8)}`;
  const [input, output] = [`${id}.in`, `${id}.out`];
  const firstFolder = folderWith(context);
  await kafka.ask('createTopic', { topic: input, partitions, settings });
  await eventually(async () => expect((await kafka.ask('describeTopic', { topic: input })).leaders).not.toContain(-1));

  /** `steps` goes between the input and the output. */
  function start(steps, { from = input, to = output, source, sink, declare, ...options } = {}) {
    const logger = memoryLogger();
    const defined = topology(id, (t) => {
      declare?.(t);
      t.from(from, source).pipe(steps).to(to, sink);
    });
    const running = run(defined, { brokers, stateDir: firstFolder, sessionTimeout: '30s', logger, ...options });
    running.done.catch(() => {});
    context.onTestFinished(async () => {
      await running.stop().catch(() => {});
      if (context.task.result?.state === 'fail') console.log(logger.lines.map(({ msg }) => msg).join('\n'));
    });
    const logged = (pattern: RegExp) => logger.lines.filter(({ msg }) => pattern.test(msg));
    const logs = (pattern: RegExp) =>
      eventually(() => logged(pattern).at(-1) ?? expect.fail(`No line has ${pattern}.`));
    return { ...running, logged, logs };
  }

  const records = async (topic = output) => (await kafka.read(topic)).map(({ value }) => JSON.parse(value));
  const messages = async (topic = output) => (await records(topic)).map(({ message }) => message);

  return {
    id,
    input,
    output,
    changelog: `${id}.changelog.${input}`,
    start,
    records,
    messages,
    newFolder: () => folderWith(context),
    send: (given: unknown[], options?: object) => kafka.produce(input, given, options),
    writes: (wanted: unknown[], topic = output) =>
      eventually(async () => expect(await messages(topic)).toEqual(wanted)),
    commits: (sum: number) => eventually(async () => expect(await kafka.ask('committed', { group: id })).toBe(sum)),
    async runToEnd(steps, options = {}) {
      const member = start(steps, { untilEnd: true, ...options });
      return { ...member, counts: await member.done };
    },
  };
}

export const numbered = (count: number, prefix = 'line') => Array.from({ length: count }, (_, n) => `${prefix} ${n}`);
