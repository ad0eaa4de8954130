import type { Type, types } from 'avsc';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { checkDepth, isFields, put } from '../../event/record.js';

/** Why a value does not fit. It is returned and not thrown, since a union tries one branch after another. */
class Misfit {
  path = '';

  constructor(readonly explain: (where: string) => string) {}

  within(step: string): this {
    this.path = step + this.path;
    return this;
  }
}

type Convert = (value: unknown, depth: number) => unknown;

interface Context {
  readonly known: Map<Type, Convert>;
  readonly dropsExtra: boolean;
}

/** Writes plain values. A union takes the first branch that fits. */
export function encoderOf(type: Type, dropsExtra: boolean): (value: unknown) => Buffer {
  const convert = converterOf(type, { known: new Map(), dropsExtra });
  return (value) => {
    const converted = convert(value, 0);
    if (converted instanceof Misfit)
      throw new MillraceError('SCHEMA_MISMATCH', converted.explain(`$${converted.path}`));
    return type.toBuffer(converted);
  };
}

function nameOf(type: Type): string {
  const { symbols, types: branches } = type as Partial<types.EnumType & types.WrappedUnionType>;
  return symbols?.join(' or ') ?? branches?.map(nameOf).join(' or ') ?? type.name ?? type.typeName.replace(/^\w+:/, '');
}

function wrongType(type: Type, value: unknown): Misfit {
  return new Misfit(
    (where) => `${where} is ${describe(value)}, and the schema wants ${nameOf(type)}. Change one of them.`,
  );
}

function converterOf(type: Type, context: Context): Convert {
  const checked: Convert = (value) => (type.isValid(value) ? value : wrongType(type, value));
  switch (type.typeName) {
    case 'null':
      return (value) => (value === undefined || value === null ? null : wrongType(type, value));
    case 'string':
      return (value) => (typeof value === 'string' ? value : wrongType(type, value));
    case 'bytes':
    case 'fixed':
      return (value, depth) => checked(value instanceof Uint8Array ? Buffer.from(value) : value, depth);
    case 'array':
      return arrayConverter(type, converterOf((type as types.ArrayType).itemsType, context));
    case 'map':
      return mapConverter(type, converterOf((type as types.MapType).valuesType as Type, context));
    case 'union:wrapped':
      return unionConverter(type as types.WrappedUnionType, context);
    case 'record':
    case 'error':
      return context.known.get(type) ?? recordConverter(type as types.RecordType, context);
    default:
      return checked;
  }
}

function arrayConverter(type: Type, item: Convert): Convert {
  return (value, depth) => {
    if (!Array.isArray(value)) return wrongType(type, value);
    const items = Array.from(value, (each) => item(each, depth + 1));
    const wrong = items.findIndex((each) => each instanceof Misfit);
    return wrong < 0 ? items : (items[wrong] as Misfit).within(`[${wrong}]`);
  };
}

function mapConverter(type: Type, item: Convert): Convert {
  return (value, depth) => {
    if (!isFields(value)) return wrongType(type, value);
    const map: Fields = {};
    for (const key in value) {
      if (value[key] === undefined) continue;
      const converted = item(value[key], depth + 1);
      if (converted instanceof Misfit) return converted.within(`.${key}`);
      put(map, key, converted);
    }
    return map;
  };
}

function unionConverter(type: types.WrappedUnionType, context: Context): Convert {
  // A float would round what a later branch could hold exactly.
  const inOrder = type.types.toSorted((a, b) => Number(a.typeName === 'float') - Number(b.typeName === 'float'));
  const branches = inOrder.map((each) => [each.branchName as string, converterOf(each, context)] as const);
  return (value, depth) => {
    let deepest: Misfit | undefined;
    for (const [name, convert] of branches) {
      const converted = convert(value, depth);
      if (converted === null) return null;
      if (!(converted instanceof Misfit)) return { [name]: converted };
      if (converted.path.length > (deepest?.path.length ?? 0)) deepest = converted;
    }
    return deepest ?? wrongType(type, value);
  };
}

function recordConverter(type: types.RecordType, context: Context): Convert {
  function convert(value: unknown, depth: number): unknown {
    if (!isFields(value)) return wrongType(type, value);
    checkDepth(depth);
    // avsc would drop these in silence.
    for (const name in context.dropsExtra ? {} : value) {
      if (names.has(name) || value[name] === undefined) continue;
      const remedy = `Add it there, remove it, or set extraFields: 'drop'.`;
      return new Misfit((where) => `${where} is not in the schema. ${remedy}`).within(`.${name}`);
    }
    const record: Fields = {};
    for (const { name, field, hasDefault } of fields) {
      const given = Object.hasOwn(value, name) ? value[name] : undefined;
      const converted = given === undefined && hasDefault ? undefined : field(given, depth + 1);
      if (converted instanceof Misfit) return converted.within(`.${name}`);
      record[name] = converted;
    }
    return record;
  }
  context.known.set(type, convert);
  const names = new Set(type.fields.map(({ name }) => name));
  const fields = type.fields.map((each) => ({
    name: each.name,
    field: converterOf(each.type, context),
    hasDefault: each.defaultValue() !== undefined,
  }));
  return convert;
}
