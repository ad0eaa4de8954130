import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { compiledClassPath } from '../../../scripts/broker/jars.js';

/** These programs are short-lived and share the machine, so they skip the optimising compiler. */
export const QUICK_JVM = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

export type JavaClient = Awaited<ReturnType<typeof javaClient>>;

interface Sent {
  readonly value?: unknown;
  readonly key?: unknown;
  readonly partition?: number;
  readonly timestamp?: number;
  readonly headers?: readonly (readonly [name: string, value: unknown])[];
}

type Text = string | null;

export interface KafkaRecord {
  readonly partition: number;
  readonly timestamp: number;
  readonly key: Text;
  readonly value: Text;
  readonly headers: Text[][];
}

const isBytes = (value: unknown): value is string | Uint8Array =>
  typeof value === 'string' || value instanceof Uint8Array;
const toBase64 = (value: unknown) =>
  value === null || value === undefined
    ? null
    : Buffer.from(isBytes(value) ? value : JSON.stringify(value)).toString('base64');
const toText = (base64: Text) => (base64 === null ? null : Buffer.from(base64, 'base64').toString());

/** Drives JavaClient.java. */
export async function javaClient(brokers: string) {
  const classPath = await compiledClassPath([fileURLToPath(new URL('JavaClient.java', import.meta.url))]);
  const flags = [...QUICK_JVM, '-Dorg.slf4j.simpleLogger.defaultLogLevel=off', '-cp', classPath];
  const child = spawn('java', [...flags, 'JavaClient', brokers], { stdio: ['pipe', 'pipe', 'inherit'] });
  const waiting = new Map();
  let requests = 0;
  createInterface({ input: child.stdout }).on('line', (line) => {
    const { id, result, error } = JSON.parse(line);
    const { resolve, reject } = waiting.get(id);
    waiting.delete(id);
    if (error) reject(new Error(error));
    else resolve(result);
  });

  function ask<Result>(action: string, request: object) {
    return new Promise<Result>((resolve, reject) => {
      waiting.set(++requests, { resolve, reject });
      child.stdin.write(`${JSON.stringify({ id: requests, action, ...request })}\n`);
    });
  }

  return {
    brokers,
    ask,
    close: () => void child.stdin.end(),

    /** A record is its value's text, or `{ value, key, partition, timestamp, headers }`. Gives their partitions. */
    produce(topic: string, given: readonly (string | Sent)[], options: object = {}) {
      const records = given
        .map((each): Sent => (typeof each === 'string' ? { value: each } : each))
        .map(({ key, value, headers = [], ...rest }) => ({
          ...rest,
          key: toBase64(key),
          value: toBase64(value),
          headers: headers.map(([name, bytes]) => [name, toBase64(bytes)]),
        }));
      return ask('produce', { topic, records, ...options });
    },

    /** All that the topic holds, partition by partition. */
    async read(topic: string, isolation = 'read_committed', decode = toText): Promise<KafkaRecord[]> {
      const records = await ask<[number, number, Text, Text, [string, Text][]][]>('read', { topic, isolation });
      return records
        .sort(([a], [b]) => a - b)
        .map(([partition, timestamp, key, value, headers]) => ({
          partition,
          timestamp,
          key: decode(key),
          value: decode(value),
          headers: headers.map(([name, bytes]) => [name, toText(bytes)]),
        }));
    },
  };
}
