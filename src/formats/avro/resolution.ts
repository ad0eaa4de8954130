import { type Field, type Schema, type SchemaOf, unqualified } from './schema.js';

// What in a reader's schema stands for what in a writer's, by the specification's "Schema Resolution".

const PROMOTIONS: Partial<Record<Schema['type'], readonly Schema['type'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

/** The reader's schema, or that branch of it, which reads a value of the writer's. As in Java, the closest one wins. */
export function matchOf(writer: Schema, reader: Schema): Schema | undefined {
  const matches = (reader.type === 'union' ? reader.branches : [reader]).filter((each) => isMatch(writer, each));
  const alike = matches.filter(({ type }) => type === writer.type);
  return (
    alike.find(({ name }) => name === writer.name) ??
    alike.find(({ aliases }) => aliases?.includes(writer.name as string)) ??
    alike[0] ??
    matches[0]
  );
}

function isMatch(writer: Schema, reader: Schema): boolean {
  // Another unit or scale would give another value.
  if (reader.logical && writer.logical) return reader.logical.kind === writer.logical.kind;
  if (reader.logical) return writer.type === reader.type || (writer.type === 'int' && reader.type === 'long');
  if (writer.type !== reader.type) return PROMOTIONS[writer.type]?.includes(reader.type) ?? false;
  if (writer.type === 'fixed' && writer.size !== (reader as SchemaOf<'fixed'>).size) return false;
  const names = [reader.name, ...(reader.aliases ?? [])];
  return writer.name === undefined || names.some((name) => unqualified(name) === unqualified(writer.name));
}

/** For each of the writer's fields, the reader's field that gets its value, if any does. */
export function fieldsFor(writer: SchemaOf<'record'>, reader: SchemaOf<'record'>): (Field | undefined)[] {
  const written = new Set(writer.fields.map(({ name }) => name));
  const takers = new Map(reader.fields.map((field) => [field.name, field]));
  for (const field of reader.fields) {
    const alias = written.has(field.name) ? undefined : field.aliases.find((each) => written.has(each));
    if (alias !== undefined) takers.set(alias, field);
  }
  return writer.fields.map(({ name }) => takers.get(name));
}
