import { literal, named, ts } from '../code/code.js';
import { constant, type Expression, expression, field, hostName, plain, TAG } from '../code/expression.js';
import { helper } from '../code/helpers.js';

const TIME = expression(
  ts`new Date(${named('time')}).toISOString().replace(/T(.*)\..*/, ' $1 +0000')`,
  (_, { time }) => new Date(time).toISOString().replace(/T(.*)\..*/, ' $1 +0000'),
  true,
);

export function tagPart(tag: Expression<string>, n: number): Expression {
  const code = n < 0 ? ts`${tag}.split('.').at(${literal(n)})` : ts`${tag}.split('.')[${literal(n)}]`;
  return expression(code, (record, event) => tag.run(record, event).split('.').at(n));
}

/** What stands between `${` and `}` in a `<record>`, if it is known. */
export function placeholder(inside: string): Expression | undefined {
  if (inside === 'tag' || inside === 'time') return inside === 'tag' ? TAG : TIME;
  if (inside === 'hostname') return hostName();
  const [, key] = /^record\["([^"]*)"\]$/.exec(inside) ?? [];
  if (key !== undefined) return field(plain(key));
  const [, list, index] = /^tag_(parts|prefix|suffix)\[(-?\d{1,4})\]$/.exec(inside) ?? [];
  if (list === 'parts') return tagPart(TAG, Number(index));
  return list ? helper(list === 'prefix' ? 'tagUpTo' : 'tagFrom', TAG, constant(Number(index))) : undefined;
}

/** Text in which `${…}` names a key of the buffer: the tag, a part of it, or a field. */
export function chunkKeys(text: string): (string | Expression)[] {
  return text.split(/\$\{([^}]{1,200})\}/).map(chunkKey);
}

/** Every other piece is the inside of a placeholder. */
function chunkKey(piece: string, n: number): string | Expression {
  const [, index] = /^tag\[(-?\d{1,4})\]$/.exec(piece) ?? [];
  if (n % 2 === 0) return piece;
  return piece === 'tag'
    ? TAG
    : index
      ? tagPart(TAG, Number(index))
      : field(piece.startsWith('$') ? piece : plain(piece));
}
