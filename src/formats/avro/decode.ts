import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { copy, MAX_DEPTH, put } from '../../event/record.js';
import { broken, Input } from './binary.js';
import { defaultOf } from './defaults.js';
import { fieldsFor, matchOf } from './resolution.js';
import { nameOf, type Schema, type SchemaOf } from './schema.js';

type Read = (input: Input, depth: number) => unknown;

/** The records that are being compiled or have been, by the writer's and then the reader's. */
type Known = Map<Schema, Map<Schema | undefined, Read>>;

/** Reads data that was written with one schema as plain values of another. Only a value that has no match fails. */
export function decoderOf(writer: Schema, reader: Schema = writer): (bytes: Buffer) => unknown {
  const read = compile(writer, reader, 'The value', new Map());
  return (bytes) => {
    const input = new Input(bytes);
    const value = read(input, 0);
    if (input.left > 0) throw new Error('Bytes are left over after the value, so it has another schema.');
    return value;
  };
}

export function takesNoBytes(schema: Schema, outer: readonly Schema[] = []): boolean {
  if (schema.type === 'null' || (schema.type === 'fixed' && schema.size === 0) || outer.includes(schema)) return true;
  return schema.type === 'record' && schema.fields.every((field) => takesNoBytes(field.schema, [...outer, schema]));
}

function failing(fault: string): Read {
  return () => {
    throw new MillraceError('BAD_SCHEMA', `${fault}. Change "schema" to fit the writer's.`);
  };
}

/** With no reader, the value is skipped. */
function compile(writer: Schema, wanted: Schema | undefined, where: string, known: Known): Read {
  if (writer.type === 'union') {
    const readerOf = (branch: Schema): Schema | undefined => (wanted === writer ? branch : wanted);
    return choosing(writer.branches.map((branch) => compile(branch, readerOf(branch), where, known)));
  }
  const reader = wanted && matchOf(writer, wanted);
  if (wanted && !reader)
    return failing(`${where} was written as ${nameOf(writer)}, and cannot be read as ${nameOf(wanted)}`);
  const read = storedReader(writer, reader, where, known);
  const logical = reader?.logical && (writer.logical ?? reader.logical);
  return logical ? (input, depth) => logical.read(read(input, depth) as never) : read;
}

function storedReader(
  writer: Exclude<Schema, { type: 'union' }>,
  reader: Schema | undefined,
  where: string,
  known: Known,
): Read {
  switch (writer.type) {
    case 'record':
      return known.get(writer)?.get(reader) ?? recordReader(writer, reader as SchemaOf<'record'> | undefined, known);
    case 'enum': {
      const { symbols, default: fallback } = (reader ?? writer) as SchemaOf<'enum'>;
      const own = new Set(symbols);
      return choosing(
        writer.symbols.map((written) => {
          const symbol = own.has(written) ? written : fallback;
          if (symbol !== undefined) return () => symbol;
          return failing(`${where} is ${describe(written)}, and its enum has neither that symbol nor a default`);
        }),
      );
    }
    case 'array':
    case 'map': {
      const item = compile(writer.items, (reader as SchemaOf<'array' | 'map'> | undefined)?.items, where, known);
      return writer.type === 'map' ? mapReader(item) : arrayReader(item, takesNoBytes(writer.items));
    }
    case 'fixed':
      return (input) => input.fixed(writer.size);
    case 'bytes':
    case 'string':
      if (!reader) return (input) => input.skip(input.int());
      return reader.type === 'string' ? (input) => input.string() : (input) => input.bytes();
    case 'long':
      return reader?.type === 'long' ? (input) => input.long() : (input) => Number(input.long());
    default: {
      const read: (this: Input) => unknown = Input.prototype[writer.type];
      return (input) => read.call(input);
    }
  }
}

function choosing(choices: readonly Read[]): Read {
  return (input, depth) => {
    const read = choices[input.int()];
    if (read) return read(input, depth);
    throw broken('names a branch or a symbol that does not exist');
  };
}

function arrayReader(item: Read, areEmpty: boolean): Read {
  return (input, depth) => {
    const items: unknown[] = [];
    for (let count = input.block(areEmpty); count > 0; count = input.block(areEmpty))
      while (count-- > 0) items.push(item(input, depth + 1));
    return items;
  };
}

function mapReader(item: Read): Read {
  return (input, depth) => {
    const map: Fields = {};
    for (let count = input.block(false); count > 0; count = input.block(false))
      while (count-- > 0) put(map, input.string(), item(input, depth + 1));
    return map;
  };
}

function recordReader(writer: SchemaOf<'record'>, reader: SchemaOf<'record'> | undefined, known: Known): Read {
  function read(input: Input, depth: number): Fields {
    if (depth >= MAX_DEPTH)
      throw new MillraceError(
        'TOO_DEEP',
        `The data is too deep, with over ${MAX_DEPTH} levels, or has another schema.`,
      );
    const record = { ...blank };
    for (const { name, value } of steps) {
      if (name === undefined) value(input, depth + 1);
      else record[name] = value(input, depth + 1);
    }
    return record;
  }
  // A record may hold itself.
  known.set(writer, (known.get(writer) ?? new Map()).set(reader, read));
  const fields = reader?.fields ?? [];
  // This gives the fields the reader's order, and makes even __proto__ an ordinary one.
  const blank: Fields = Object.fromEntries(fields.map(({ name }) => [name, null]));
  const takers = reader ? fieldsFor(writer, reader) : [];
  const whereIs = (name: string): string => `The field "${name}" of ${nameOf(writer)}`;
  const steps = writer.fields.map(({ name, schema }, n) => ({
    name: takers[n]?.name,
    value: compile(schema, takers[n]?.schema, whereIs(name), known),
  }));
  for (const field of fields.filter((each) => !takers.includes(each))) {
    const fallback = defaultOf(field);
    const missing = failing(`${whereIs(field.name)} was not written, and has no default`);
    steps.push({ name: field.name, value: fallback === undefined ? missing : () => copy(fallback) });
  }
  return read;
}
