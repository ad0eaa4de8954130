import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import {
  aBoolean,
  aFunction,
  anObject,
  checkOptions,
  either,
  listOf,
  oneOf,
  required,
  rule,
  secret,
  someText,
  wholeNumber,
} from '../../options.js';
import type { Formatter, Parser, Target } from '../format.js';
import { checked } from './check.js';
import { decoderOf } from './decode.js';
import { encoderOf } from './encode.js';
import { FramedReader, FramedWriter, type OwnSchema, refusing, shared } from './framed.js';
import { contextOf, Registry, type RegistryOptions, type SchemaReference } from './registry.js';
import { parseSchema, type Schema } from './schema.js';

export interface AvroOptions {
  /** With a registry, values are in Confluent's frame. With none, they are plain Avro in the given schema. */
  readonly registry?: RegistryOptions;
  /**
   * An object, its JSON text, or a name such as `string`. Records are written in it, and read as it. With a registry and
   * no schema, they are read as they were written, and written in the subject's latest schema.
   */
  readonly schema?: object | string;
  /** The subjects that define the types which `schema` only names. */
  readonly references?: readonly SchemaReference[];
  /** `topic`, the default, is `<topic>-value` or `<topic>-key`. `record` is the schema's full name, and `topic-record` both. */
  readonly subject?: 'topic' | 'record' | 'topic-record' | ((target: Target) => string);
  /** Whether a schema that the subject lacks is added to it, which is the default. Otherwise it is only looked up. */
  readonly register?: boolean;
  /** A field that the schema lacks makes a dead letter, unless this is `drop`. */
  readonly extraFields?: 'refuse' | 'drop';
}

export type AvroFormat<R> = Parser<R, Uint8Array> & { readonly binary: true } & Formatter<unknown, Uint8Array>;

const SCHEMA = 'avro(): the schema';

/** Avro, with a schema registry or without. `R` declares the type of the records that it reads. */
export function avro<R = Fields>(options: AvroOptions): AvroFormat<R> {
  checkAvroOptions(options);
  const { references, subject = 'topic', register = true } = options;
  const text = schemaText(options.schema);
  const dropsExtra = options.extraFields === 'drop';
  const compile = (referenced: readonly string[] = []): Schema =>
    checked(parseSchema(text as string, referenced), { isPlain: !options.registry });
  const own = text === undefined || references ? undefined : refusing(SCHEMA, compile, UsageError);

  if (!options.registry) {
    const decode = decoderOf(own as Schema);
    return {
      name: 'avro',
      binary: true,
      parse: (bytes) => decode(asBuffer(bytes)) as R,
      format: encoderOf(own as Schema, dropsExtra),
    };
  }

  const registry = new Registry(options.registry);
  const resolved = new Map<string, Schema>();
  const resolve = shared(async (context: string) => {
    const referenced = await registry.resolve(references, context);
    const schema = refusing(SCHEMA, () => compile(referenced));
    resolved.set(context, schema);
    return schema;
  });
  const ownSchema: OwnSchema = async (name) =>
    own || text === undefined ? own : (resolved.get(contextOf(name)) ?? resolve(contextOf(name)));
  const schema = text === undefined ? undefined : { schema: text, references };
  const writer = new FramedWriter(registry, ownSchema, { schema, register, dropsExtra });
  const subjectOf = subjectChooser(subject, text);

  const readers = new Map<string | undefined, FramedReader>();
  function readingOf(name: string | undefined): Pick<AvroFormat<R>, 'parse' | 'prepare'> {
    const reader = readers.get(name) ?? new FramedReader(registry, ownSchema, name);
    readers.set(name, reader);
    return { prepare: (bytes) => reader.prepare(asBuffer(bytes)), parse: (bytes) => reader.read(asBuffer(bytes)) as R };
  }
  const reading = readingOf(undefined);

  return {
    name: 'avro',
    binary: true,
    ...reading,
    forTarget(target) {
      // A copy of this format with a parse of its own keeps that.
      if (this.parse !== reading.parse || this.prepare !== reading.prepare) return this;
      try {
        return { ...this, ...readingOf(subjectOf(target)) };
      } catch {
        // The user's function may know only the topics that are written.
        return this;
      }
    },
    prepareTarget: (target) => writer.prepare(subjectOf(target)),
    format: (record, _event, target) => writer.write(subjectOf(target), record),
  };
}

function checkAvroOptions(options: AvroOptions): void {
  checkOptions('avro()', options, {
    registry: secret({ ...anObject, wanted: 'an object such as { url }' }),
    schema: rule(
      'an Avro schema',
      (value) => typeof value === 'string' || (typeof value === 'object' && value !== null),
    ),
    references: listOf(anObject),
    subject: either(oneOf(['topic', 'record', 'topic-record']), aFunction),
    register: aBoolean,
    extraFields: oneOf(['refuse', 'drop']),
  });
  const rules = { name: required(someText), subject: required(someText), version: required(wholeNumber(1)) };
  for (const reference of options.references ?? []) checkOptions('avro(), in "references"', reference, rules);
  if (options.registry) return;
  if (options.schema === undefined)
    throw new UsageError('BAD_OPTION', 'avro(): give a "registry", a "schema", or both.');
  const stray = (['references', 'subject', 'register'] as const).find((name) => options[name] !== undefined);
  if (stray) throw new UsageError('BAD_OPTION', `avro(): "${stray}" needs a "registry".`);
}

function schemaText(schema: AvroOptions['schema']): string | undefined {
  return typeof schema === 'string' && /^\s*["[{]/.test(schema) ? schema : JSON.stringify(schema);
}

function subjectChooser(strategy: NonNullable<AvroOptions['subject']>, text = '{}'): (target: Target) => string {
  if (typeof strategy === 'function') return (target) => requireSync(strategy(target));
  if (strategy === 'topic') return ({ topic, part }) => `${topic}-${part}`;
  const { name, namespace } = refusing(SCHEMA, () => JSON.parse(text), UsageError);
  if (typeof name !== 'string')
    throw new UsageError('BAD_OPTION', `avro(): the subject "${strategy}" needs a "schema" that has a name.`);
  const fullName = namespace && !name.includes('.') ? `${namespace}.${name}` : name;
  return strategy === 'record' ? () => fullName : ({ topic }) => `${topic}-${fullName}`;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
