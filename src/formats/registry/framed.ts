import { MillraceError, messageOf } from '../../errors.js';
import type { Preparation } from '../format.js';
import type { NamedSchema, Registry, StoredSchema } from './registry.js';

// Confluent's frame: a zero, the schema's id in four bytes, and the value.

const HEAD_BYTES = 5;
/** Garbage can hold any id, so those that were not found are forgotten. */
const MAX_UNKNOWN = 10_000;
/** An id that was unknown may appear, as when a registry is restored. */
const ASK_AGAIN_AFTER = 60_000;

/** What differs between Avro, Protobuf and JSON Schema. */
export interface SchemaLanguage<Schema> {
  /** The format's. */
  readonly name: string;
  /** For messages. */
  readonly title: string;
  /** As the registry names it. */
  readonly schemaType: string;
  parse(text: string, references: readonly NamedSchema[], isOwn: boolean): Schema;
  /** The full name of the type that a subject may be named after. */
  recordName(text: string): string | undefined;
  /** Of what follows the id, or without `isFramed` of a plain value. */
  decoderOf(writer: Schema, own: Schema | undefined, isFramed: boolean): (bytes: Buffer) => unknown;
  encoderOf(schema: Schema, isFramed: boolean): (value: unknown) => Uint8Array;
}

/** The user's own schema. It is a promise, since its references may have to be fetched. */
export type OwnSchema<Schema> = (subject: string | undefined) => Promise<Schema | undefined>;

/** Shares a load among those who ask at once, and forgets one that has failed. */
export function shared<Key, Result>(load: (key: Key) => Promise<Result>): (key: Key) => Promise<Result> {
  const underWay = new Map<Key, Promise<Result>>();
  return (key) => {
    const loading = underWay.get(key) ?? load(key).finally(() => underWay.delete(key));
    underWay.set(key, loading);
    return loading;
  };
}

/** Reads the values of one subject, if that is known. */
export class FramedReader<Schema> {
  readonly #decoders = new Map<number, (bytes: Buffer) => unknown>();
  readonly #unknown = new Map<number, { readonly at: number; readonly fault: string }>();
  readonly #load = shared((id: number) => this.#fetch(id));

  constructor(
    private readonly registry: Registry,
    private readonly language: SchemaLanguage<Schema>,
    private readonly readerSchema: OwnSchema<Schema>,
    private readonly subject: string | undefined,
  ) {}

  prepare(bytes: Buffer): Preparation {
    const id = idOf(bytes);
    if (id === undefined || this.#decoders.has(id)) return undefined;
    return performance.now() < (this.#unknown.get(id)?.at ?? -Infinity) + ASK_AGAIN_AFTER ? undefined : this.#load(id);
  }

  read(bytes: Buffer): unknown {
    const id = idOf(bytes);
    if (id === undefined) {
      const remedy = `For plain ${this.language.title}, give "schema" and no "registry". A schema id in a Kafka header cannot be read.`;
      throw new MillraceError('BAD_FRAME', `The input does not start with a zero and a schema's id. ${remedy}`);
    }
    const decode = this.#decoders.get(id);
    if (decode) return decode(bytes.subarray(HEAD_BYTES));
    throw new MillraceError('UNKNOWN_SCHEMA', this.#unknown.get(id)?.fault ?? noSuchId(id));
  }

  async #fetch(id: number): Promise<void> {
    const { registry, subject, language } = this;
    const [stored, reader] = [await registry.byId(id, subject), await this.readerSchema(subject)];
    if (!stored) return this.#noteUnknown(id, noSuchId(id));
    let references: NamedSchema[];
    try {
      references = await registry.resolve(stored.references, stored.subject ?? subject);
    } catch (error) {
      if (!(error instanceof MillraceError && error.code === 'NO_SCHEMA')) throw error;
      return this.#noteUnknown(id, `Schema ${id} refers to one that is gone. ${error.message}`);
    }
    try {
      this.#decoders.set(id, language.decoderOf(parseStored(language, stored, references), reader, true));
    } catch (error) {
      // One writer's schema must not stop the records of the others.
      const refusal = new MillraceError(
        'BAD_SCHEMA',
        `Schema ${id} cannot be read: ${messageOf(error)}. Check the writer's schema.`,
      );
      this.#decoders.set(id, () => {
        throw refusal;
      });
    }
  }

  #noteUnknown(id: number, fault: string): void {
    if (this.#unknown.size === MAX_UNKNOWN) this.#unknown.clear();
    this.#unknown.set(id, { at: performance.now(), fault });
  }
}

export interface WriterSettings {
  /** Undefined means the subject's latest. */
  readonly schema: StoredSchema | undefined;
  readonly register: boolean;
}

export class FramedWriter<Schema> {
  readonly #encoders = new Map<string, (value: unknown) => Uint8Array>();
  readonly #load = shared((subject: string) => this.#fetch(subject));

  constructor(
    private readonly registry: Registry,
    private readonly language: SchemaLanguage<Schema>,
    private readonly ownSchema: OwnSchema<Schema>,
    private readonly settings: WriterSettings,
  ) {}

  prepare(subject: string): Preparation {
    return this.#encoders.has(subject) ? undefined : this.#load(subject);
  }

  write(subject: string, value: unknown): Uint8Array {
    const encode = this.#encoders.get(subject);
    if (encode) return encode(value);
    throw new Error(`The subject "${subject}" is not loaded. Await prepareTarget() first.`);
  }

  async #fetch(subject: string): Promise<void> {
    const { registry, language } = this;
    const { schema, register } = this.settings;
    let type: Schema | undefined = await this.ownSchema(subject);
    const { id, ...stored }: StoredSchema = schema
      ? { ...schema, id: await registry.idOf(subject, schema, register) }
      : await registry.latest(subject);
    if (!type) {
      const references = await registry.resolve(stored.references, stored.subject ?? subject);
      type = refusing(`The latest schema of "${subject}"`, language.title, () =>
        parseStored(language, stored, references),
      );
    }
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeUInt32BE(id as number, 1);
    const encode = language.encoderOf(type, true);
    this.#encoders.set(subject, (value) => Buffer.concat([head, encode(value)]));
  }
}

/** A schema that is wrong stays wrong, so this makes its error a final one. */
export function refusing<Result>(subject: string, title: string, compile: () => Result, Kind = MillraceError): Result {
  try {
    return compile();
  } catch (cause) {
    throw new Kind('BAD_SCHEMA', `${subject} is not usable ${title}: ${messageOf(cause)}. Mend it.`, { cause });
  }
}

function parseStored<Schema>(
  language: SchemaLanguage<Schema>,
  { schema, schemaType = 'AVRO' }: StoredSchema,
  references: readonly NamedSchema[],
): Schema {
  if (schemaType !== language.schemaType) throw new Error(`it is ${schemaType}, and not ${language.title}`);
  return language.parse(schema, references, false);
}

const noSuchId = (id: number): string =>
  `The registry has no schema with the id ${id}. Check that the writer uses the same one.`;

function idOf(bytes: Buffer): number | undefined {
  return bytes.length >= HEAD_BYTES && bytes[0] === 0 ? bytes.readUInt32BE(1) : undefined;
}
