interface Node {
  readonly type: string;
  readonly key?: { readonly name?: string; readonly value?: unknown };
}

interface Babel {
  readonly types: {
    spreadElement(argument: Node): Node;
    objectExpression(properties: Node[]): Node;
    nullLiteral(): Node;
  };
}

/**
 * Turns `{ ...record, a }` into `{ ...null, ...record, ...{ a } }`, which means the same. Node 20 takes slow paths for
 * the first, and makes a new hidden class every time: four times the cost, for the commonest line in a topology.
 */
function fastSpread({ types }: Babel): object {
  return {
    visitor: {
      ObjectExpression({ node }: { node: { properties: Node[] } }): void {
        const { properties } = node;
        if (properties.length < 2 || properties[0]?.type !== 'SpreadElement') return;
        const kept = properties.slice(0, properties.findLastIndex((each) => !survivesSpread(each)) + 1);
        const last = properties.slice(kept.length);
        if (last.length > 0) kept.push(types.spreadElement(types.objectExpression(last)));
        node.properties = [types.spreadElement(types.nullLiteral()), ...kept];
      },
    },
  };
}

/** A spread would call a getter, and would lose a prototype and a method's `super`. */
function survivesSpread({ type, key }: Node): boolean {
  return type === 'ObjectProperty' && (key?.name ?? key?.value) !== '__proto__';
}

/** The Babel plugins for a user's file. Node 22 needs none. */
export const BABEL_PLUGINS = Number.parseInt(process.versions.node, 10) < 22 ? [fastSpread] : [];
