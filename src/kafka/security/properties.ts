import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseLines } from 'dot-properties';
import type { UsageError } from '../../errors.js';
import { badSetting, decoded, labelOf, readBytes } from './files.js';

/** Keys that only librdkafka has, and keys that only the Java client has. */
const LIBRDKAFKA = /^\s*(?:sasl\.(?:username|password|mechanisms|oauthbearer\.method)|ssl\.(?:ca|key)\.location)\b/m;
const JAVA = /^\s*(?:sasl\.jaas\.config|ssl\.truststore\.)/m;

/** A client.properties, as the Java client or librdkafka would read it. No message shows a value. */
export class Properties {
  readonly #values: ReadonlyMap<string, string>;
  readonly #label: string;

  constructor(private readonly file: string) {
    this.#label = labelOf('client config', file);
    const bytes = readBytes(file, this.#label);
    const text = decoded(bytes) ?? lineByLine(bytes);
    if (text.includes('\0')) throw badSetting(`${this.#label} is not text. Give a file of name=value lines.`);
    // To librdkafka, a backslash is a sign like any other.
    const escaped = LIBRDKAFKA.test(text) && !JAVA.test(text) ? text.replaceAll('\\', '\\\\') : text;
    const pairs = parseLines(escaped).filter((line) => Array.isArray(line));
    this.#values = new Map(pairs.map(([name = '', value = '']) => [name, value.trim()]));
    if (pairs.length > 0 && !pairs.some(([name = '']) => /^[a-z]+(?:\.\w+)+$/.test(name)))
      throw badSetting(`${this.#label} has none of Kafka's settings. Give a file of name=value lines.`);
  }

  has(name: string): boolean {
    return this.#values.has(name);
  }

  /** The value of the first of these that has one. */
  text(...names: string[]): string | undefined {
    const name = names.find((each) => this.#values.get(each));
    const value = name && this.#values.get(name);
    if (name && this.has('config.providers') && /\$\{\w+:.*\}/.test(value ?? ''))
      throw this.fault(
        name,
        'uses a config provider, which Millrace does not run. Write the value, or give it by flag',
      );
    return value;
  }

  /** Kafka's tools look in the current folder. Files that were downloaded together lie beside this one. */
  path(name: string): string | undefined {
    const path = this.text(name);
    const beside = path && resolve(dirname(this.file), path);
    return beside && !existsSync(path) && existsSync(beside) ? beside : path;
  }

  fault(name: string, fault: string): UsageError {
    return badSetting(`in ${this.#label}, ${name} ${fault}.`);
  }
}

/** Latin-1 is the format's own encoding. One such byte, in a comment, must not garble a password in UTF-8. */
function lineByLine(bytes: Buffer): string {
  const lines = bytes.toString('latin1').split(/\r\n?|\n/);
  return lines.map((line) => decoded(Buffer.from(line, 'latin1')) ?? line).join('\n');
}
