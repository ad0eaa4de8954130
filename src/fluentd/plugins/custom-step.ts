import { aSourceConnector } from '../../topology/connector.js';
import { repartitionsOf } from '../../topology/stages.js';
import { Stream } from '../../topology/stream.js';
import { topology } from '../../topology/topology.js';
import type { Code } from '../code/code.js';
import { theirs } from '../custom.js';
import { chain, connected, link, NEXT, stateful } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { Tags } from '../routing/tags.js';

/** A source of a type that the user has supplied. */
export function customSource(type: string): Plugin {
  return (settings, { custom, stateName, reemit }) => {
    const connector = custom.make('sources', type, settings);
    if (!aSourceConnector.accepts(connector.value)) settings.refuse(`"${type}" gives no source connector. Return one.`);
    const tag = settings.live('tag');
    return {
      links: chain(connected('from', connector, stateName()), tag && link('withTag', tag)),
      end: reemit(() => Tags.ANY),
    };
  };
}

/** A filter or an output of a type that the user has supplied. */
export function customStep(kind: 'filters' | 'outputs', type: string): Plugin {
  return (settings, { custom, stateName, reemit }) => {
    const name = stateName();
    const make = (as: string): Code => custom.make(kind, type, settings, as);
    // Only building it shows whether it gives a stream, and whether it repartitions.
    let result: unknown;
    const operator = make(name).value as (input: Stream) => unknown;
    const built = theirs(type, () =>
      topology('probe', (t) => {
        result = t.from('probe').pipe(operator);
      }),
    );
    const emits = result instanceof Stream;
    if (kind === 'filters' && !emits) settings.refuse(`the operator of "${type}" gives no stream. Return one.`);
    const end = kind === 'filters' ? NEXT : emits ? reemit(() => Tags.ANY) : undefined;
    return { links: [{ ...stateful(name, repartitionsOf(built).length > 0, make), fails: emits }], end };
  };
}
