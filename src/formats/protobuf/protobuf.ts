import type { Type } from 'protobufjs';
import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { checkOptions, oneOf, someText } from '../../options.js';
import { SCHEMA_RULES, type SchemaFormat, type SchemaOptions, schemaFormat } from '../registry/format.js';
import { refusing } from '../registry/framed.js';
import { decodeMessage, recordOf } from './decode.js';
import { toMessage } from './encode.js';
import { library, messageNames, messagesIn, type ProtoFile, parseFile } from './schema.js';

/** The options of `protobuf`. */
export interface ProtobufOptions extends SchemaOptions {
  /** The text of a `.proto` file. Records are written in it. With a registry and none, that is the subject's latest. */
  readonly schema?: string;
  /** The message that records are written as, such as `Order` or `shop.Order.Line`. The default is the file's first. */
  readonly message?: string;
  /** A field that the schema lacks makes a dead letter, unless this is `drop`. */
  readonly extraFields?: 'refuse' | 'drop';
}

/** Protocol Buffers, with a schema registry or without. `R` declares the type of the records that it reads. */
export function protobuf<R = Fields>(options: ProtobufOptions): SchemaFormat<R> {
  checkOptions('protobuf()', options, {
    ...SCHEMA_RULES,
    schema: someText,
    message: someText,
    extraFields: oneOf(['refuse', 'drop']),
  });
  const { message, extraFields } = options;
  return schemaFormat<ProtoFile, R>(
    {
      name: 'protobuf',
      title: 'Protobuf',
      schemaType: 'PROTOBUF',
      parse(text, references, isOwn) {
        const file = parseFile(text, references);
        if (isOwn) find(file, message);
        return file;
      },
      recordName: (text) =>
        messageNames(text).find((name) => !message || `.${name}`.endsWith(`.${message}`)) ?? message,
      decoderOf(file, _own, isFramed) {
        const plain = isFramed ? undefined : find(file, message).type;
        return (bytes) => {
          const [type, payload] = plain ? [plain, bytes] : indexedIn(file, bytes);
          return recordOf(type, decodeMessage(type, payload));
        };
      },
      encoderOf(file, isFramed) {
        const { type, indexes } = refusing('protobuf(): the schema', 'Protobuf', () => find(file, message));
        // The first message has a short form.
        const head = !isFramed ? [] : `${indexes}` === '0' ? [0] : [indexes.length, ...indexes];
        return (value) => {
          const writer = library().Writer.create();
          for (const index of head) writer.sint32(index);
          return type.encode(toMessage(type, value, extraFields === 'drop'), writer).finish();
        };
      },
    },
    options.schema,
    options,
  );
}

/** A message, and the way to it by its place in the file and in each parent. */
type Found = { readonly type: Type; readonly indexes: readonly number[] };

function find(file: ProtoFile, name: string | undefined): Found {
  let level: Found[] = file.map((type, n) => ({ type, indexes: [n] }));
  while (level.length > 0) {
    const found = level.find(({ type }) => name === undefined || type.fullName.endsWith(`.${name}`));
    if (found) return found;
    level = level.flatMap(({ type, indexes }) =>
      messagesIn(type).map((inner, n) => ({ type: inner, indexes: [...indexes, n] })),
    );
  }
  throw new Error(`it has no message${name === undefined ? '' : ` "${name}"`}`);
}

/** Reads the message indexes that follow the schema's id. */
function indexedIn(file: ProtoFile, bytes: Buffer): [Type, Buffer] {
  const reader = library().Reader.create(bytes);
  const next = (): number => (reader.pos < bytes.length ? reader.sint32() : -1);
  const count = next();
  let type = count < 0 ? undefined : file[count === 0 ? 0 : next()];
  for (let n = 1; type && n < count; n++) type = messagesIn(type)[next()];
  if (type) return [type, bytes.subarray(reader.pos)];
  throw new MillraceError(
    'BAD_FRAME',
    "The indexes after the id name no message of the schema. Check that the writer puts them in, as Confluent's serializers do.",
  );
}
