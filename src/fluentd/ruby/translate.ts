import { isReserved, literal } from '../code/code.js';
import { arrayOf, type Entry, objectOf, PARAMETERS, template } from '../code/expression.js';
import { BadValue } from '../problems.js';
import { rubyPattern } from '../ruby-regexp.js';
import { KERNEL, METHODS, MUTATORS, STATICS, type Static } from './methods.js';
import { type AnyNode, type Node, type NodeName, parseRuby } from './prism.js';
import { narrowed } from './runtime/objects.js';
import {
  and,
  binding,
  choice,
  firm,
  invoke,
  type Local,
  lambda,
  literalTerm,
  local,
  NIL,
  or,
  sequence,
  stringTerm,
  type Term,
  toText,
  typed,
} from './term.js';

/** What a piece of Ruby can see. */
export interface Scope {
  /** Its bare names, such as `tag`. */
  readonly names: Readonly<Record<string, Term>>;
  /** By names such as `Time.now`. */
  readonly statics: Readonly<Record<string, Static>>;
  /** Whether it may change the record. */
  readonly mutates?: boolean;
}

const MAX_DEPTH = 100;
const MAX_CODE_LENGTH = 100_000;
const CLASSES = /^(?:String|Integer|Float|Numeric|Hash|Array|NilClass|TrueClass|FalseClass|Time)$/;
const REMEDY = 'Write it in another way, or run millrace migrate and write the step in TypeScript.';

/** Translates Ruby into an expression. Nothing of it is ever evaluated as text, and what has no translation is refused. */
export function translate(ruby: string, scope: Scope): Term {
  const source = Buffer.from(ruby);
  const result = new Translator(source, scope).term(parseRuby(source));
  if (result.type === 'regexp') throw new BadValue('a pattern is no value for a record. Put it in quotes.');
  return result;
}

class Translator {
  #locals: ReadonlyMap<string, Local> = new Map();
  #depth = 0;

  constructor(
    private readonly source: Buffer,
    private readonly scope: Scope,
  ) {}

  term(node: AnyNode | null | undefined): Term {
    if (!node) return NIL;
    if (++this.#depth > MAX_DEPTH) throw new BadValue('it is nested too deeply. Split it up.');
    const make = this.#makers[node.constructor.name] as ((node: AnyNode) => Term) | undefined;
    const result = make?.(node) ?? untranslatable(wordsFor(node));
    if (result.source.length > MAX_CODE_LENGTH) throw new BadValue('it is nested too deeply. Split it up.');
    this.#depth--;
    return result;
  }

  /** By the class of the node. */
  readonly #makers: Readonly<Record<string, (node: never) => Term>> = {
    NilNode: () => NIL,
    TrueNode: () => literalTerm(true, 'boolean'),
    FalseNode: () => literalTerm(false, 'boolean'),
    IntegerNode: ({ value }: Node<'IntegerNode'>) => literalTerm(narrowed(BigInt(value)), 'integer'),
    FloatNode: ({ value }: Node<'FloatNode'>) => literalTerm(value, 'float'),
    StringNode: (node: Node<'StringNode'>) => stringTerm(textIn(node)),
    InterpolatedStringNode: ({ parts }: Node<'InterpolatedStringNode'>) => {
      const pieces = parts.map((part) => toText(this.term(part)));
      return typed(template(pieces.map((piece) => (piece.literal?.value as string | undefined) ?? piece)), 'string');
    },
    RegularExpressionNode: (node: Node<'RegularExpressionNode'>) => this.#pattern(node),
    ArrayNode: ({ elements }: Node<'ArrayNode'>) =>
      typed(arrayOf(elements.map((each) => firm(this.term(each)))), 'array'),
    HashNode: (node: Node<'HashNode'>) => this.#hash(node),
    KeywordHashNode: (node: Node<'HashNode'>) => this.#hash(node),
    StatementsNode: ({ body }: Node<'StatementsNode'>) => this.#statements(body),
    EmbeddedStatementsNode: ({ statements }: Node<'EmbeddedStatementsNode'>) => this.term(statements),
    ParenthesesNode: ({ body }: Node<'ParenthesesNode'>) => this.term(body),
    ElseNode: ({ statements }: Node<'ElseNode'>) => this.term(statements),
    IfNode: (node: Node<'IfNode'>) =>
      choice(this.term(node.predicate), this.term(node.statements), this.term(node.subsequent)),
    UnlessNode: (node: Node<'UnlessNode'>) =>
      choice(this.term(node.predicate), this.term(node.elseClause), this.term(node.statements)),
    CaseNode: (node: Node<'CaseNode'>) => this.#case(node),
    AndNode: ({ left, right }: Node<'AndNode'>) => and(this.term(left), this.term(right)),
    OrNode: ({ left, right }: Node<'OrNode'>) => or(this.term(left), this.term(right)),
    RescueModifierNode: ({ expression, rescueExpression }: Node<'RescueModifierNode'>) =>
      invoke(
        'rescue',
        [expression, rescueExpression].map((each) => lambda([], firm(this.term(each)))),
      ),
    LocalVariableReadNode: ({ name }: Node<'LocalVariableReadNode'>) =>
      this.#locals.get(name) ?? untranslatable('a variable that is set within a branch, and read after it,'),
    CallNode: (node: Node) => this.#call(node),
  };

  /** `own` has the variables that these statements have set. A branch or a block cannot set one from outside it. */
  #statements([first, ...rest]: readonly AnyNode[], own: readonly string[] = []): Term {
    if (!is(first, 'LocalVariableWriteNode'))
      return rest.length === 0 ? this.term(first) : sequence(this.term(first), this.#statements(rest, own));
    const { name } = first;
    if ((this.#locals.has(name) && !own.includes(name)) || Object.hasOwn(this.scope.names, name))
      untranslatable(`setting "${name}" anew at this place`);
    const value = this.term(first.value);
    if (rest.length === 0) return value;
    const variable = local(nameFor(name), value);
    return binding(
      variable,
      value,
      this.#with([[name, variable]], () => this.#statements(rest, [...own, name])),
    );
  }

  #with(added: readonly (readonly [string, Local])[], make: () => Term): Term {
    const outer = this.#locals;
    this.#locals = new Map([...outer, ...added]);
    const result = make();
    this.#locals = outer;
    return result;
  }

  #pattern(node: Node<'RegularExpressionNode'>): Term {
    const flags = (node.isIgnoreCase() ? 'i' : '') + (node.isMultiLine() ? 'm' : '') + (node.isExtended() ? 'x' : '');
    const { regexp, groups, names } = rubyPattern(textIn(node), flags);
    const count = new RegExp(`|${regexp.source}`, regexp.flags).exec('')?.length;
    if (count !== groups.length || [...names].some(([own, ruby]) => own !== ruby))
      untranslatable('a pattern with atomic groups, or with one name for several groups,');
    return literalTerm(regexp, 'regexp');
  }

  #hash({ elements }: Node<'HashNode'>): Term {
    const entries = elements.map((pair): Entry => {
      if (!is(pair, 'AssocNode')) return untranslatable(wordsFor(pair));
      // A record's keys are strings, and would never find a symbol or a number.
      const key = this.term(pair.key);
      if (key.type && key.type !== 'string') untranslatable('a key that is no string');
      return [(key.literal?.value as string | undefined) ?? (toText(key) as Entry[0]), firm(this.term(pair.value))];
    });
    return typed(objectOf(entries), 'hash');
  }

  #case({ predicate, conditions, elseClause }: Node<'CaseNode'>): Term {
    const subject = local('subject');
    const fits = (node: AnyNode): Term => {
      if (!predicate) return this.term(node);
      if (is(node, 'ConstantReadNode')) return this.#isA(subject, node);
      if (!is(node, 'RangeNode')) {
        const wanted = this.term(node);
        return wanted.type === 'regexp'
          ? invoke('search', [subject, wanted])
          : invoke('equals', [subject, wanted], 'boolean');
      }
      const bound = (end: AnyNode | null, sign: string): Term[] => {
        const limit = end && this.term(end);
        if (limit && limit.type !== 'integer' && limit.type !== 'float')
          untranslatable('a range of anything but numbers');
        return limit ? [apply(sign, subject, [limit])] : [];
      };
      const isNumber = invoke('isA', [subject, stringTerm('Numeric')], 'boolean');
      return [...bound(node.left, '>='), ...bound(node.right, node.isExcludeEnd() ? '<' : '<=')].reduce(and, isNumber);
    };
    const body = (conditions as Node<'WhenNode'>[]).reduceRight(
      (rest, when) => choice(when.conditions.map(fits).reduce(or), this.term(when.statements), rest),
      this.term(elseClause),
    );
    return predicate ? binding(subject, firm(this.term(predicate)), body) : body;
  }

  #isA(value: Term, node: AnyNode | undefined): Term {
    if (!is(node, 'ConstantReadNode') || !CLASSES.test(node.name)) return untranslatable('a test for this class');
    return invoke('isA', [value, stringTerm(node.name)], 'boolean');
  }

  #call(node: Node): Term {
    const { receiver, name } = node;
    const given = node.arguments_?.arguments_ ?? [];
    if (!receiver && given.length === 1 && !node.block && Object.hasOwn(KERNEL, name))
      return KERNEL[name]?.([this.term(given[0])]) ?? untranslatable(`this use of "${name}"`);
    if (!receiver) return this.#bare(name, given.length === 0 && !node.block);
    if (is(receiver, 'ConstantReadNode') || is(receiver, 'ConstantPathNode')) {
      const { startOffset, length } = receiver.location;
      const path = `${this.source.toString('utf8', startOffset, startOffset + length).replace(/^::/, '')}.${name}`;
      const make = node.block ? undefined : (this.scope.statics[path] ?? STATICS[path]);
      return make?.(given.map((each) => this.term(each))) ?? untranslatable(path);
    }
    const value = this.term(receiver);
    if (!node.isSafeNavigation() || value.type) return this.#send(value, node, given);
    const present = local('value');
    return invoke('unlessNil', [value, lambda([present], firm(this.#send(present, node, given)))]);
  }

  #send(receiver: Term, { name, block }: Node, given: readonly AnyNode[]): Term {
    const [only] = given.length === 1 ? given : [];
    if (name === 'is_a?' || name === 'kind_of?') return this.#isA(receiver, only);
    if ((name === '[]' || name === 'slice') && is(only, 'RangeNode')) {
      const excludes = only.isExcludeEnd() ? [literalTerm(true)] : [];
      return invoke('slice', [receiver, this.term(only.left), this.term(only.right), ...excludes]);
    }
    const args = given.map((each) => this.term(each));
    // With a string, a hash's slice is another method.
    if (name === 'slice' && args[0]?.type !== 'string' && args[0]?.type) return apply('[]', receiver, args);
    if (!MUTATORS.has(name)) return apply(name, receiver, args, block ? this.#block(block) : undefined);
    if (!this.scope.mutates) untranslatable('changing the record, outside record_modifier,');
    return MUTATORS.get(name)?.(receiver, args, block ? NIL : undefined) ?? untranslatable(`this use of "${name}"`);
  }

  #bare(name: string, isAlone: boolean): Term {
    if (isAlone && Object.hasOwn(this.scope.names, name)) return this.scope.names[name] as Term;
    if (!isAlone || !this.scope.names.record) return untranslatable(`"${name}"`);
    throw new BadValue(`there is no "${name}". For the record's field, write record[${literal(name).source}].`);
  }

  #block(node: AnyNode): Term {
    if (is(node, 'BlockArgumentNode') && is(node.expression, 'SymbolNode')) {
      const item = local('item');
      return lambda([item], apply(textIn(node.expression), item, []));
    }
    const list =
      is(node, 'BlockNode') && is(node.parameters, 'BlockParametersNode') ? node.parameters.parameters : undefined;
    const names = list?.requireds.flatMap((each) => (is(each, 'RequiredParameterNode') ? each.name : [])) ?? [];
    if (!list || names.length > 2 || names.length !== list.compactChildNodes().length)
      return untranslatable('a block that does not name one or two parameters');
    const added = names.map((name, n) => [name, local(nameFor(name) + (names.indexOf(name) < n ? n : ''))] as const);
    return lambda(
      added.map(([, parameter]) => parameter),
      this.#with(added, () => this.term((node as Node<'BlockNode'>).body)),
    );
  }
}

function apply(name: string, receiver: Term, args: readonly Term[], block?: Term): Term {
  const method = METHODS.get(name) ?? untranslatable(`the method "${name}"`);
  return method(receiver, args, block) ?? untranslatable(`this use of "${name}"`);
}

function is<Name extends NodeName>(node: unknown, name: Name): node is Node<Name> {
  return (node as AnyNode | undefined)?.constructor.name === name;
}

function textIn({ unescaped }: Pick<Node<'StringNode'>, 'unescaped'>): string {
  return unescaped.validEncoding ? unescaped.value : untranslatable('a string that is not UTF-8');
}

/** Names that the translation itself uses. */
const TAKEN = new Set([...PARAMETERS.filter((name) => name !== 'key'), 'ruby', 'subject', 'fieldPath']);

function nameFor(name: string): string {
  if (!/^\w+$/.test(name)) untranslatable('a name that is not ASCII');
  // Ruby's own names that end in _ get another, so no two meet.
  return TAKEN.has(name) || isReserved(name) || /._$/.test(name) ? `${name}_` : name;
}

/** `GlobalVariableReadNode` is "a global variable read". */
function wordsFor(node: AnyNode): string {
  if (is(node, 'XStringNode') || is(node, 'InterpolatedXStringNode')) return 'a command in backticks';
  const words = node.constructor.name
    .replace(/Node$/, '')
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  return `${/^[aeiou]/.test(words) ? 'an' : 'a'} ${words}`;
}

function untranslatable(what: string): never {
  throw new BadValue(`${what} has no translation. ${REMEDY}`);
}
