import avsc, { type Type } from 'avsc';
import { type Conversion, LOGICAL_TYPES, type LogicalSchema } from './logical-types.js';

/** A number, or a bigint beyond 2^53. avsc's own long throws there, and nanoseconds since 1970 are that large. */
const LONG = avsc.types.LongType.__with({
  fromBuffer(bytes: Buffer): number | bigint {
    const value = bytes.readInt32LE(4) * 2 ** 32 + bytes.readUInt32LE(0);
    return Number.isSafeInteger(value) ? value : bytes.readBigInt64LE();
  },
  toBuffer(value: number | bigint): Buffer {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(BigInt(value));
    return bytes;
  },
  fromJSON: (value: number) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) ? clamped(BigInt(value)) : value,
  toJSON: Number,
  isValid: (value: unknown) => Number.isSafeInteger(value) || (typeof value === 'bigint' && clamped(value) === value),
  compare: (a: number | bigint, b: number | bigint) => (a < b ? -1 : a > b ? 1 : 0),
}) as unknown as Type;

/** As a double, the largest long rounds up to one that is too large. */
function clamped(value: bigint): bigint {
  return value >= 2n ** 63n ? 2n ** 63n - 1n : value < -(2n ** 63n) ? -(2n ** 63n) : value;
}

class Logical extends avsc.types.LogicalType {
  readonly conversion: Conversion;
  readonly kind: string;

  constructor(schema: LogicalSchema, options: object) {
    super({ ...schema, underlying: true } as never, options);
    this.conversion = (LOGICAL_TYPES[schema.logicalType] as (schema: LogicalSchema) => Conversion)(schema);
    this.kind = `${schema.logicalType}/${schema.scale ?? 0}`;
    // Avro says to ignore a logical type that is wrong, and avsc does so if this throws.
    if (!this.conversion.on.includes(this.underlyingType.typeName.replace('abstract:', '')))
      throw new Error('It does not fit.');
  }

  override _fromValue(stored: never): unknown {
    return this.conversion.read(stored);
  }

  override _toValue(value: unknown): unknown {
    return this.conversion.write(value);
  }

  override _resolve(writer: Type): unknown {
    if (writer instanceof Logical) return writer.kind === this.kind ? (value: unknown) => value : undefined;
    const fits =
      writer.typeName === this.underlyingType.typeName || (writer.typeName === 'int' && this.underlyingType === LONG);
    return fits ? this.conversion.read : undefined;
  }
}

const LOGICAL = Object.fromEntries(Object.keys(LOGICAL_TYPES).map((name) => [name, Logical]));

/** Parses a schema, after those that it refers to. Unions are wrapped, so that no change of schema alters their shape. */
export function compileSchema(text: string, references: readonly string[] = []): Type {
  function typeHook(schema: unknown): Type | undefined {
    const {
      type,
      logicalType = '',
      underlying,
    } = schema as { type?: unknown; logicalType?: string; underlying?: true };
    return type === 'long' && (underlying || !Object.hasOwn(LOGICAL, logicalType)) ? LONG : undefined;
  }
  const options = { registry: Object.create(null), typeHook, logicalTypes: LOGICAL, wrapUnions: true };
  const parse = (json: string): Type => avsc.Type.forSchema(JSON.parse(json), { ...options } as never);
  for (const reference of references) parse(reference);
  return parse(text);
}
