import { createRequire } from 'node:module';
import type { Ajv, ValidateFunction } from 'ajv';
import { MillraceError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { parseJson, stringifyJson } from '../event/json.js';
import { checkWidth } from '../event/json-limits.js';
import { textOrBytes } from '../event/text.js';
import { anObject, checkOptions, either, oneOf, someText } from '../options.js';
import { requireText } from './encoding.js';
import { SCHEMA_RULES, type SchemaFormat, type SchemaOptions, schemaFormat } from './registry/format.js';
import type { NamedSchema } from './registry/registry.js';

/** The options of `jsonSchema`. */
export interface JsonSchemaOptions extends SchemaOptions {
  /** An object, or its JSON text. Records are written in it. With a registry and none, that is the subject's latest. */
  readonly schema?: object | string;
  /** Which records must fit their schema. By default, those that are written. Reading goes by the writer's schema. */
  readonly validate?: 'written' | 'all' | 'none';
}

/** A registry may hold a schema that cannot be compiled, which matters only if something is validated with it. */
type Schema = { readonly validator: () => ValidateFunction };

const DRAFTS: readonly (readonly [RegExp, module: string])[] = [
  [/draft-0[67]|^$|json-schema\.org\/schema#?$/, 'ajv'],
  [/2019-09/, 'ajv/dist/2019'],
  [/2020-12/, 'ajv/dist/2020'],
];

/** JSON that has a JSON Schema, with a schema registry or without. `R` declares the type of the records that it reads. */
export function jsonSchema<R = Fields>(options: JsonSchemaOptions): SchemaFormat<R> {
  checkOptions('jsonSchema()', options, {
    ...SCHEMA_RULES,
    schema: either(anObject, someText),
    validate: oneOf(['written', 'all', 'none']),
  });
  const { schema, validate = 'written' } = options;
  return schemaFormat<Schema, R>(
    {
      name: 'jsonSchema',
      title: 'JSON Schema',
      schemaType: 'JSON',
      parse(text, references, isOwn) {
        const compiled = isOwn && validate !== 'none' ? compile(text, references) : undefined;
        return { validator: () => compiled ?? compile(text, references) };
      },
      recordName: (text) => JSON.parse(text).title,
      decoderOf(writer) {
        const validator = validate === 'all' ? writer.validator() : undefined;
        return (bytes) => {
          const text = requireText(textOrBytes(bytes, 0, bytes.length));
          checkWidth(text);
          return parseJson(checked(text, validator));
        };
      },
      encoderOf(own) {
        const validator = validate === 'none' ? undefined : own.validator();
        return (value) => Buffer.from(checked(stringifyJson(value), validator));
      },
    },
    typeof schema === 'string' ? schema : JSON.stringify(schema),
    options,
  );
}

function compile(text: string, references: readonly NamedSchema[]): ValidateFunction {
  const schema = JSON.parse(text);
  const [, module] = DRAFTS.find(([pattern]) => pattern.test(schema.$schema ?? '')) ?? [];
  if (!module)
    throw new Error("its $schema is none of the drafts 6, 7, 2019-09 and 2020-12, so it needs validate: 'none'");
  // Registries' schemas have keywords of their own, and a format is only an annotation.
  const settings = { strict: false, validateFormats: false, ownProperties: true, validateSchema: false, logger: false };
  const ajv: Ajv = new (createRequire(import.meta.url)(module))(settings);
  for (const { name, text: referenced } of references) ajv.addSchema(JSON.parse(referenced), name);
  return ajv.compile(schema.$async ? { ...schema, $async: false } : schema);
}

/** It is the text that must fit, in which dates, bytes and bigints are strings and numbers. */
function checked(text: string, validator: ValidateFunction | undefined): string {
  if (!validator || validator(JSON.parse(text))) return text;
  const { instancePath = '', message, params = {} } = validator.errors?.[0] ?? {};
  const extra = 'additionalProperty' in params ? `, such as ${JSON.stringify(params.additionalProperty)}` : '';
  throw new MillraceError(
    'BAD_VALUE',
    `${instancePath || 'The record'} ${message}${extra}. Change the record or the schema.`,
  );
}
