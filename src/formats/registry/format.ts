import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import {
  aBoolean,
  aFunction,
  anObject,
  checkOptions,
  either,
  listOf,
  oneOf,
  required,
  secret,
  someText,
  wholeNumber,
} from '../../options.js';
import type { Formatter, Parser, Target } from '../format.js';
import { FramedReader, FramedWriter, type OwnSchema, refusing, type SchemaLanguage, shared } from './framed.js';
import { contextOf, type NamedSchema, Registry, type RegistryOptions, type SchemaReference } from './registry.js';

/** What the formats that have schemas share. */
export interface SchemaOptions {
  /** With a registry, values are in Confluent's frame. With none, they are plain values in the given schema. */
  readonly registry?: RegistryOptions;
  /** The subjects that hold what `schema` refers to. */
  readonly references?: readonly SchemaReference[];
  /** `topic`, the default, is `<topic>-value` or `<topic>-key`. `record` is the type's full name, and `topic-record` both. */
  readonly subject?: 'topic' | 'record' | 'topic-record' | ((target: Target) => string);
  /** Whether a schema that the subject lacks is added to it, which is the default. Otherwise it is only looked up. */
  readonly register?: boolean;
}

/** A format that has a schema. Reads and writes bytes. */
export type SchemaFormat<R> = Parser<R, Uint8Array> & { readonly binary: true } & Formatter<unknown, Uint8Array>;

/** For `SchemaOptions`. */
export const SCHEMA_RULES = {
  registry: secret({ ...anObject, wanted: 'an object such as { url }' }),
  references: listOf(anObject),
  subject: either(oneOf(['topic', 'record', 'topic-record']), aFunction),
  register: aBoolean,
};

/** The format of a schema language, with a registry or without. `text` is the user's own schema. */
export function schemaFormat<Schema, R>(
  language: SchemaLanguage<Schema>,
  text: string | undefined,
  options: SchemaOptions,
): SchemaFormat<R> {
  const { name, title, schemaType } = language;
  const { references, register = true } = options;
  checkTogether(`${name}()`, text, options);
  const compile = (referenced: readonly NamedSchema[], Kind?: typeof UsageError): Schema =>
    refusing(`${name}(): the schema`, title, () => language.parse(text as string, referenced, true), Kind);
  const own = text === undefined || references ? undefined : compile([], UsageError);

  if (!options.registry) {
    const decode = language.decoderOf(own as Schema, undefined, false);
    return {
      name,
      binary: true,
      parse: (bytes) => decode(asBuffer(bytes)) as R,
      format: language.encoderOf(own as Schema, false),
    };
  }

  const registry = new Registry(`${name}()`, options.registry);
  const resolved = new Map<string, Schema>();
  const resolve = shared(async (context: string) => {
    const schema = compile(await registry.resolve(references, context));
    resolved.set(context, schema);
    return schema;
  });
  const ownSchema: OwnSchema<Schema> = async (subject) =>
    own || text === undefined ? own : (resolved.get(contextOf(subject)) ?? resolve(contextOf(subject)));
  // Registries from before the other languages refuse the field.
  const schema =
    text === undefined ? undefined : { schema: text, references, ...(schemaType !== 'AVRO' && { schemaType }) };
  const writer = new FramedWriter(registry, language, ownSchema, { schema, register });
  const subjectOf = subjectChooser(language, options.subject ?? 'topic', text);

  const readers = new Map<string | undefined, FramedReader<Schema>>();
  function readingOf(subject: string | undefined): Pick<SchemaFormat<R>, 'parse' | 'prepare'> {
    const reader = readers.get(subject) ?? new FramedReader(registry, language, ownSchema, subject);
    readers.set(subject, reader);
    return { prepare: (bytes) => reader.prepare(asBuffer(bytes)), parse: (bytes) => reader.read(asBuffer(bytes)) as R };
  }
  const reading = readingOf(undefined);

  return {
    name,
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

function checkTogether(label: string, text: string | undefined, options: SchemaOptions): void {
  const rules = { name: required(someText), subject: required(someText), version: required(wholeNumber(1)) };
  for (const reference of options.references ?? []) checkOptions(`${label}, in "references"`, reference, rules);
  if (options.registry) return;
  if (text === undefined) throw new UsageError('BAD_OPTION', `${label}: give a "registry", a "schema", or both.`);
  const stray = (['references', 'subject', 'register'] as const).find((name) => options[name] !== undefined);
  if (stray) throw new UsageError('BAD_OPTION', `${label}: "${stray}" needs a "registry".`);
}

function subjectChooser<Schema>(
  { name, title, recordName }: SchemaLanguage<Schema>,
  strategy: NonNullable<SchemaOptions['subject']>,
  text: string | undefined,
): (target: Target) => string {
  if (typeof strategy === 'function') return (target) => requireSync(strategy(target));
  if (strategy === 'topic') return ({ topic, part }) => `${topic}-${part}`;
  const fullName = text && refusing(`${name}(): the schema`, title, () => recordName(text), UsageError);
  if (!fullName)
    throw new UsageError('BAD_OPTION', `${name}(): the subject "${strategy}" needs a "schema" that has a name.`);
  return strategy === 'record' ? () => fullName : ({ topic }) => `${topic}-${fullName}`;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
