import type { Fields } from '../../event/event.js';
import { checkOptions, oneOf, rule } from '../../options.js';
import type { Formatter, Parser, Target } from '../format.js';
import { SCHEMA_RULES, schemaFormat } from '../registry/format.js';
import type { SchemaLanguage } from '../registry/framed.js';
import type { RegistryOptions, SchemaReference } from '../registry/registry.js';
import { Input, Output } from './binary.js';
import { checked } from './check.js';
import { decoderOf } from './decode.js';
import { encoderOf } from './encode.js';
import { parseSchema, type Schema } from './schema.js';

/** The options of `avro`. */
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

/** What `avro` gives: a parser and a formatter of bytes in one. */
export type AvroFormat<R> = Parser<R, Uint8Array> & { readonly binary: true } & Formatter<unknown, Uint8Array>;

/** Avro, with a schema registry or without. `R` declares the type of the records that it reads. */
export function avro<R = Fields>(options: AvroOptions): AvroFormat<R> {
  checkOptions('avro()', options, {
    ...SCHEMA_RULES,
    schema: rule(
      'an Avro schema',
      (value) => typeof value === 'string' || (typeof value === 'object' && value !== null),
    ),
    extraFields: oneOf(['refuse', 'drop']),
  });
  const { schema } = options;
  const text = typeof schema === 'string' && /^\s*["[{]/.test(schema) ? schema : JSON.stringify(schema);
  return schemaFormat(languageFor(options), text, options);
}

function languageFor({ registry, extraFields }: AvroOptions): SchemaLanguage<Schema> {
  return {
    name: 'avro',
    title: 'Avro',
    schemaType: 'AVRO',
    parse(text, references, isOwn) {
      const schema = parseSchema(
        text,
        references.map((each) => each.text),
      );
      return isOwn ? checked(schema, { isPlain: !registry }) : schema;
    },
    recordName(text) {
      const { name, namespace } = JSON.parse(text);
      return typeof name !== 'string' ? undefined : namespace && !name.includes('.') ? `${namespace}.${name}` : name;
    },
    decoderOf(writer, own, isFramed) {
      const decode = decoderOf(writer, own);
      return isFramed && writer.type === 'bytes' ? (bytes) => decode(withLength(bytes)) : decode;
    },
    encoderOf(schema, isFramed) {
      const encode = encoderOf(schema, extraFields === 'drop');
      return isFramed && schema.type === 'bytes' ? (value) => new Input(encode(value)).bytes() : encode;
    },
  };
}

/** Java's serializer leaves the length out if the whole schema is bytes, even with a logical type such as decimal. */
function withLength(bytes: Buffer): Buffer {
  const output = new Output();
  output.bytes(bytes);
  return output.written;
}
