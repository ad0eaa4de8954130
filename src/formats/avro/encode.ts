import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { checkDepth, isFields } from '../../event/record.js';
import { FITS, Output } from './binary.js';
import { defaultOf } from './defaults.js';
import { nameOf, type Schema, type SchemaOf } from './schema.js';

/** Why a value does not fit. It is returned and not thrown, since a union tries one branch after another. */
class Misfit {
  path = '';

  constructor(readonly explain: (where: string) => string) {}

  within(step: string): this {
    this.path = step + this.path;
    return this;
  }
}

type Write = (output: Output, value: unknown, depth: number) => Misfit | undefined;

interface Context {
  readonly known: Map<Schema, Write>;
  readonly dropsExtra: boolean;
}

/** Writes plain values. A union takes the first branch that fits. */
export function encoderOf(schema: Schema, dropsExtra: boolean): (value: unknown) => Buffer {
  const write = writerOf(schema, { known: new Map(), dropsExtra });
  const output = new Output();
  return (value) => {
    output.length = 0;
    const misfit = write(output, value, 0);
    if (misfit) throw new MillraceError('SCHEMA_MISMATCH', misfit.explain(`$${misfit.path}`));
    return Buffer.from(output.written);
  };
}

function wantedBy(schema: Schema): string {
  if (schema.type === 'union') return schema.branches.map(wantedBy).join(' or ');
  return schema.type === 'enum' ? schema.symbols.join(' or ') : nameOf(schema);
}

function wrongType(schema: Schema, value: unknown): Misfit {
  return new Misfit(
    (where) => `${where} is ${describe(value)}, and the schema wants ${wantedBy(schema)}. Change one of them.`,
  );
}

function writerOf(schema: Schema, context: Context): Write {
  switch (schema.type) {
    case 'array':
      return arrayWriter(schema, writerOf(schema.items, context));
    case 'map':
      return mapWriter(schema, writerOf(schema.items, context));
    case 'union':
      return unionWriter(schema, context);
    case 'record':
      return context.known.get(schema) ?? recordWriter(schema, context);
    case 'enum': {
      const indexes = new Map<unknown, number>(schema.symbols.map((symbol, n) => [symbol, n]));
      return (output, value) =>
        indexes.has(value) ? void output.int(indexes.get(value) as number) : wrongType(schema, value);
    }
    case 'fixed':
      return scalarWriter(
        schema,
        (value) => value instanceof Uint8Array && value.length === schema.size,
        Output.prototype.fixed,
      );
    default:
      return scalarWriter(schema, FITS[schema.type], Output.prototype[schema.type]);
  }
}

function scalarWriter(
  schema: Schema,
  fits: (value: unknown) => boolean,
  write: (this: Output, value: never) => void,
): Write {
  const { logical } = schema;
  return (output, value) => {
    const stored = logical ? logical.write(value) : value;
    return fits(stored) ? void write.call(output, stored as never) : wrongType(schema, value);
  };
}

function arrayWriter(schema: Schema, item: Write): Write {
  return (output, value, depth) => {
    if (!Array.isArray(value)) return wrongType(schema, value);
    if (value.length > 0) output.int(value.length);
    for (let n = 0; n < value.length; n++) {
      const misfit = item(output, value[n], depth + 1);
      if (misfit) return misfit.within(`[${n}]`);
    }
    return void output.int(0);
  };
}

function mapWriter(schema: Schema, item: Write): Write {
  return (output, value, depth) => {
    if (!isFields(value)) return wrongType(schema, value);
    const keys = Object.keys(value).filter((key) => value[key] !== undefined);
    if (keys.length > 0) output.int(keys.length);
    for (const key of keys) {
      output.string(key);
      const misfit = item(output, value[key], depth + 1);
      if (misfit) return misfit.within(`.${key}`);
    }
    return void output.int(0);
  };
}

function unionWriter(schema: SchemaOf<'union'>, context: Context): Write {
  const branches = schema.branches
    .map((branch, index) => ({ index, isFloat: branch.type === 'float', write: writerOf(branch, context) }))
    // A float would round what a later branch could hold exactly.
    .sort((a, b) => Number(a.isFloat) - Number(b.isFloat));
  return (output, value, depth) => {
    const start = output.length;
    let deepest: Misfit | undefined;
    for (const { index, write } of branches) {
      output.length = start;
      output.int(index);
      const misfit = write(output, value, depth);
      if (!misfit) return undefined;
      if (misfit.path.length > (deepest?.path.length ?? 0)) deepest = misfit;
    }
    return deepest ?? wrongType(schema, value);
  };
}

function recordWriter(schema: SchemaOf<'record'>, context: Context): Write {
  function write(output: Output, value: unknown, depth: number): Misfit | undefined {
    if (!isFields(value)) return wrongType(schema, value);
    checkDepth(depth);
    for (const name in context.dropsExtra ? {} : value) {
      if (names.has(name) || value[name] === undefined) continue;
      const remedy = `Add it there, remove it, or set extraFields: 'drop'.`;
      return new Misfit((where) => `${where} is not in the schema. ${remedy}`).within(`.${name}`);
    }
    for (const { name, field, fallback } of fields) {
      const given = Object.hasOwn(value, name) ? value[name] : undefined;
      const misfit = field(output, given === undefined ? fallback : given, depth + 1);
      if (misfit) return misfit.within(`.${name}`);
    }
    return undefined;
  }
  context.known.set(schema, write);
  const names = new Set(schema.fields.map(({ name }) => name));
  const fields = schema.fields.map((each) => ({
    name: each.name,
    field: writerOf(each.schema, context),
    fallback: defaultOf(each),
  }));
  return write;
}
