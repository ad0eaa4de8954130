import { createRequire } from 'node:module';
import type * as Protobuf from 'protobufjs';
import type { NamedSchema } from '../registry/registry.js';
import { USUAL_IMPORTS } from './usual-imports.js';

const WELL_KNOWN = '.google.protobuf.';

const require = createRequire(import.meta.url);

let loaded: typeof Protobuf | undefined;

/** It is loaded only by those who use it. */
export function library(): typeof Protobuf {
  loaded ??= require('protobufjs') as typeof Protobuf;
  return loaded;
}

/** The messages at the top of a `.proto` file, in their order. */
export type ProtoFile = readonly Protobuf.Type[];

/** Parses a `.proto` file with those that it imports. */
export function parseFile(text: string, references: readonly NamedSchema[] = []): ProtoFile {
  const { Root, common, parse } = library();
  const root = new Root();
  const seen = new Set<string>();

  function add(source: string): void {
    for (const path of parse(source, root, { keepCase: true }).imports ?? []) {
      if (seen.has(path)) continue;
      seen.add(path);
      const [, bundled] = /^google\/protobuf\/(descriptor|api|type|source_context)\.proto$/.exec(path) ?? [];
      const json = common.get(path) ?? (bundled && require(`protobufjs/google/protobuf/${bundled}.json`));
      const imported = references.find(({ name }) => name === path)?.text ?? USUAL_IMPORTS.get(path);
      if (json) root.addJSON(json.nested);
      else if (imported !== undefined) add(imported);
      else throw new Error(`it imports "${path}", which is not among its references`);
    }
  }
  add(text);
  spellMapsOut(root);
  root.resolveAll();
  return messageNames(text).map((name) => root.lookupType(`.${name}`));
}

/** The full names of the messages at the top of a file. */
export function messageNames(text: string): string[] {
  const { root, package: name } = library().parse(text, { keepCase: true });
  return messagesIn(name ? root.define(name) : root).map(({ fullName }) => fullName.slice(1));
}

/** Those directly within it, in the order that message indexes count them. */
export const messagesIn = ({ nestedArray }: Protobuf.Namespace): Protobuf.Type[] =>
  nestedArray.filter((each) => each instanceof library().Type) as Protobuf.Type[];

/** Whether the field is a map. It is a list of entries here, as on the wire, and as Java writes it into a registry. */
export const isMap = ({ repeated, resolvedType }: Protobuf.Field): boolean =>
  repeated && resolvedType?.getOption('map_entry') === true;

/** The short name of one of Google's well-known types, such as `Timestamp`, or undefined for any other type. */
export function wellKnownName(fullName: string): string | undefined {
  return fullName.startsWith(WELL_KNOWN) ? fullName.slice(WELL_KNOWN.length) : undefined;
}

function spellMapsOut(namespace: Protobuf.Namespace): void {
  const { Field, MapField, Namespace, Type } = library();
  for (const each of namespace.nestedArray) if (each instanceof Namespace) spellMapsOut(each);
  if (!(namespace instanceof Type)) return;
  for (const map of namespace.fieldsArray.filter(
    (field) => field instanceof MapField,
  ) as unknown as Protobuf.MapField[]) {
    const entry = new Type(`${map.name}_Entry`, { map_entry: true });
    entry.add(new Field('key', 1, map.keyType)).add(new Field('value', 2, map.type));
    namespace
      .remove(map)
      .add(entry)
      .add(new Field(map.name, map.id, entry.name, 'repeated'));
  }
}
