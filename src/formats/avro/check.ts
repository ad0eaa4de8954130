import { describe } from '../../event/describe.js';
import { takesNoBytes } from './decode.js';
import { defaultOf } from './defaults.js';
import { nameOf, type Schema, unqualified } from './schema.js';

/** Finds the mistakes in the user's own schema that parsing lets pass. A namespace is free, as it is in Confluent's reader. */
export function checked(root: Schema, { isPlain = false } = {}): Schema {
  const named = new Map<string, Schema>();

  function check(schema: Schema): void {
    if (schema.name !== undefined) {
      if (named.get(schema.name) === schema) return;
      if (named.has(schema.name)) throw new Error(`${schema.name} is defined twice`);
      named.set(schema.name, schema);
      checkName(unqualified(schema.name));
    }
    if (isPlain && schema.type === 'array' && takesNoBytes(schema.items))
      throw new Error('an array of items that take no bytes could be endless');
    if (schema.type === 'array' || schema.type === 'map') check(schema.items);
    else if (schema.type === 'enum') {
      checkChoices(schema.symbols, `the enum ${nameOf(schema)}`);
      schema.symbols.forEach(checkName);
      if (schema.default !== undefined && !schema.symbols.includes(schema.default as string))
        throw new Error(`the default of the enum ${nameOf(schema)} is none of its symbols`);
    } else if (schema.type === 'union') {
      if (schema.branches.some(({ type }) => type === 'union')) throw new Error('a union holds a union');
      checkChoices(
        schema.branches.map(({ name, type }) => name ?? type),
        'a union',
      );
      schema.branches.forEach(check);
    } else if (schema.type === 'record') {
      for (const field of schema.fields) {
        checkName(field.name);
        if (field.default !== undefined && defaultOf(field) === undefined)
          throw new Error(
            `the default of "${field.name}" is ${describe(field.default)}, and not ${nameOf(field.schema)}`,
          );
        check(field.schema);
      }
    }
  }

  check(root);
  return root;
}

function checkName(name: string): void {
  if (!/^[\p{L}_][\p{L}\p{Nd}_]*$/u.test(name))
    throw new Error(`${describe(name)} is no name, which has letters, digits and "_", and starts with no digit`);
}

function checkChoices(choices: readonly string[], owner: string): void {
  if (choices.length === 0) throw new Error(`${owner} is empty`);
  if (new Set(choices).size < choices.length) throw new Error(`${owner} has a duplicate among ${choices.join(', ')}`);
}
