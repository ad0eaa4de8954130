import { createRequire } from 'node:module';
import { jsonSchema, protobuf } from 'millrace';
import descriptors from 'protobufjs/ext/descriptor/index.js';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { LocalRegistry } from '../../scripts/broker/registry.js';
import { QUICK_JVM } from '../support/kafka/java-client.js';

// Protobuf and JSON Schema on a real registry, with Confluent's own serializers as the other side. Only those files of its
// package are loaded, and not the clients of clouds' key services beside them.

const require = createRequire(import.meta.url);
const confluent = (file: string) => require(`@confluentinc/schemaregistry/dist/${file}.js`);
const { SerdeType, SubjectNameStrategyType } = confluent('serde/serde');
const { SchemaRegistryClient } = confluent('schemaregistry-client');
const { ProtobufSerializer, ProtobufDeserializer } = confluent('serde/protobuf');
const { JsonSerializer, JsonDeserializer } = confluent('serde/json');
const buf = require('@bufbuild/protobuf');
const wellKnown = require('@bufbuild/protobuf/wkt');
const BY_TOPIC = { subjectNameStrategyType: SubjectNameStrategyType.TOPIC };

let server: LocalRegistry;
beforeAll(async () => {
  server = await LocalRegistry.start(QUICK_JVM);
});
afterAll(() => server?.stop());

async function written(format, topic: string, record: unknown) {
  const target = { topic, part: 'value' };
  await format.prepareTarget(target);
  return Buffer.from(format.format(record, {}, target));
}

async function read(format, bytes: Buffer) {
  await format.prepare(bytes);
  return format.parse(bytes);
}

async function register(subject: string, body: object) {
  const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
  const answer = await fetch(`${server.url}/subjects/${subject}/versions`, {
    method: 'POST',
    headers,
    body: JSON.stringify(body),
  });
  return (await answer.json()).id ?? expect.fail(answer.statusText);
}

const PROTO = `syntax = "proto3";
package shop;
enum State { NEW = 0; PAID = 1; }
message Customer { string name = 1; }
message Order {
  message Line { string sku = 1; sint32 count = 2; }
  uint64 id = 1; State state = 2; repeated Line lines = 3; bytes token = 4; float weight = 5; Customer customer = 6;
}
message Refund { double amount = 1; }`;

/** Confluent's client asks for a schema as a descriptor, which Apicurio does not give. So it has that from its own mock. */
async function protobufPeer(topic: string, id: number) {
  const set = require('protobufjs').parse(PROTO, { keepCase: true }).root.resolveAll().toDescriptor('proto3');
  const file = buf.fromBinary(wellKnown.FileDescriptorSetSchema, descriptors.FileDescriptorSet.encode(set).finish())
    .file[0];
  // protobufjs leaves out some of what protoc would write.
  for (const { field: fields } of file.messageType.flatMap((message) => [message, ...message.nestedType])) {
    for (const field of fields) {
      field.jsonName = field.name;
      if (field.typeName) field.typeName = `.shop.${field.typeName.split('.').at(-1).replace('Line', 'Order.Line')}`;
    }
  }
  const registry = buf.createMutableRegistry(buf.createFileRegistry(file, () => undefined));
  const client = SchemaRegistryClient.newClient({ baseURLs: ['mock://'] });
  for (let n = 1; n < id; n++) await client.register(`filler${n}`, { schema: `${n}` });
  const schema = Buffer.from(buf.toBinary(wellKnown.FileDescriptorProtoSchema, file)).toString('base64');
  expect(await client.register(`${topic}-value`, { schemaType: 'PROTOBUF', schema })).toBe(id);
  const serializer = new ProtobufSerializer(client, SerdeType.VALUE, { useLatestVersion: true, registry, ...BY_TOPIC });
  const deserializer = new ProtobufDeserializer(client, SerdeType.VALUE, BY_TOPIC);
  return {
    write: (name: string, json: object) => serializer.serialize(topic, buf.fromJson(registry.getMessage(name), json)),
    async read(bytes: Buffer) {
      const message = await deserializer.deserialize(topic, bytes);
      return [message.$typeName, buf.toJson(registry.getMessage(message.$typeName), message)];
    },
  };
}

const ORDER = { state: 'PAID', lines: [{ sku: 'é', count: -2 }], weight: 0.5, customer: { name: 'Ann' } };

test.for([
  ['shop.Customer', '00', { name: 'Ann' }],
  [
    'shop.Order',
    '0202',
    { ...ORDER, id: 2n ** 64n - 1n, token: Uint8Array.of(1, 2, 3) },
    { ...ORDER, id: '18446744073709551615', token: 'AQID' },
  ],
  ['shop.Refund', '0204', { amount: 1.25 }],
  ['shop.Order.Line', '040200', { sku: 'a', count: 1 }],
])(
  "%s has the indexes %s, and goes both ways with Confluent's serializer",
  async ([message, indexes, record, json = record]) => {
    const registry = { url: server.url };
    const ours = await written(protobuf({ registry, schema: PROTO, message }), 'orders', record);
    expect(ours.toString('hex', 5, 5 + indexes.length / 2)).toBe(indexes);
    const peer = await protobufPeer('orders', ours.readUInt32BE(1));
    expect(await peer.read(ours)).toEqual([message, json]);
    const theirs = await peer.write(message, json);
    expect(theirs).toEqual(ours);
    expect(await read(protobuf({ registry }), theirs)).toEqual(record);
    expect(await written(protobuf({ registry, message }), 'orders', record)).toEqual(ours);
  },
);

test('an import is a reference, and a frame with wrong indexes is refused', async () => {
  const registry = { url: server.url };
  await register('money', {
    schemaType: 'PROTOBUF',
    schema: 'syntax = "proto3"; package common; message Money { int32 cents = 1; }',
  });
  const schema = 'syntax = "proto3"; import "money.proto"; message Price { common.Money net = 1; }';
  const references = [{ name: 'money.proto', subject: 'money', version: 1 }];
  const bytes = await written(protobuf({ registry, schema, references }), 'prices', { net: { cents: 5 } });
  const format = protobuf({ registry });
  expect(await read(format, bytes)).toEqual({ net: { cents: 5 } });
  const [head, payload] = [bytes.subarray(0, 5), bytes.subarray(6)];
  expect(format.parse(Buffer.concat([head, Buffer.of(2, 0), payload]))).toEqual({ net: { cents: 5 } });
  for (const rest of [payload, Buffer.of(2, 2), Buffer.of()])
    expect(() => format.parse(Buffer.concat([head, rest]))).toThrow('name no message');
  await expect(read(jsonSchema({ registry }), bytes)).rejects.toThrow('it is PROTOBUF, and not JSON Schema');
});

test("JSON Schema goes both ways with Confluent's serializer, through a reference", async () => {
  const registry = { url: server.url };
  const draft = { $schema: 'http://json-schema.org/draft-07/schema#', type: 'object' };
  await register('person', { schemaType: 'JSON', schema: JSON.stringify({ ...draft, required: ['name'] }) });
  const schema = { ...draft, title: 'Visit', properties: { by: { $ref: 'person.json' }, n: { type: 'integer' } } };
  const format = jsonSchema({ registry, schema, references: [{ name: 'person.json', subject: 'person', version: 1 }] });
  const record = { by: { name: 'Zoë' }, n: 1 };
  const ours = await written(format, 'visits', record);

  const client = SchemaRegistryClient.newClient({ baseURLs: [server.url] });
  expect(
    await new JsonDeserializer(client, SerdeType.VALUE, { validate: true, ...BY_TOPIC }).deserialize('visits', ours),
  ).toEqual(record);
  const serializer = new JsonSerializer(client, SerdeType.VALUE, { useLatestVersion: true, ...BY_TOPIC });
  expect(await read(jsonSchema({ registry }), await serializer.serialize('visits', record))).toEqual(record);

  const misfit = await serializer.serialize('visits', { by: {} });
  expect(await read(jsonSchema({ registry }), misfit)).toEqual({ by: {} });
  await expect(read(jsonSchema({ registry, validate: 'all' }), misfit)).rejects.toThrow(
    "/by must have required property 'name'",
  );
  await expect(written(jsonSchema({ registry }), 'visits', { n: 'one' })).rejects.toThrow('/n must be integer');
});
