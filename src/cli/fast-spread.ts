interface Node {
  readonly type: string;
}

interface Babel {
  readonly types: { spreadElement(argument: Node): Node; nullLiteral(): Node };
}

/**
 * Turns `{ ...record, a }` into `{ ...null, ...record, a }`, which means the same. Node 20 takes a slow path for the
 * first, and makes a new hidden class every time: four times the cost, for the commonest line in a topology.
 */
function fastSpread({ types }: Babel): object {
  return {
    visitor: {
      ObjectExpression({ node: { properties } }: { node: { properties: Node[] } }): void {
        if (properties.length > 1 && properties[0]?.type === 'SpreadElement')
          properties.unshift(types.spreadElement(types.nullLiteral()));
      },
    },
  };
}

/** The Babel plugins for a user's file. Node 22 needs none. */
export const BABEL_PLUGINS = Number.parseInt(process.versions.node, 10) < 22 ? [fastSpread] : [];
