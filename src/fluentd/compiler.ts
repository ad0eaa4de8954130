import { createHash } from 'node:crypto';
import type { SecurityOptions } from '../kafka/security/options.js';
import { didYouMean } from '../options.js';
import { build } from './build.js';
import { call } from './code/code.js';
import type { CustomPlugins } from './custom.js';
import { type Flow, type Jump, type Link, link, NEXT } from './flow.js';
import type { Context, Plugin } from './plugin.js';
import { customSource, customStep } from './plugins/custom-step.js';
import { type Kind, monitorOf, PLUGINS, REMEDIES } from './plugins/index.js';
import { BadValue, isError, isRefusal, type Problem } from './problems.js';
import { ROOT } from './routing/routes.js';
import { Tags } from './routing/tags.js';
import { typeOf } from './sections/type.js';
import { type Findings, Settings } from './settings.js';
import { untranslated } from './spot.js';
import { type Environment, unsetNote } from './syntax/environment.js';
import type { Section } from './syntax/sections.js';

export const ERROR = '@ERROR';

const COMMON = /^(?:@id|id|@log_level|log_level|@label|slow_flush_log_threshold)$/;
const BUFFERING =
  /^(?:<buffer>|<secondary>|buffer_(?:type|path|chunk_(?:records_)?limit|queue_limit|queue_full_action)|(?:try_)?flush_\w+|time_slice_wait|queued_chunk_flush_interval|num_threads|(?:max_)?retry_\w+|disable_retry_limit)$/;

/** Where a section stands in the routing. */
interface Position {
  readonly label: string;
  readonly pattern: string;
}

/** Turns sections into flows, each through its plugin. */
export class Compiler {
  readonly problems: Problem[] = [];
  /** Each list of brokers that a section names, each set of TLS and SASL settings, and each consumer group. */
  readonly clusters: (readonly string[])[] = [];
  readonly securities: SecurityOptions[] = [];
  readonly groups: string[] = [];
  usesKafka = false;
  readonly #ids = new Set<string>();
  readonly #stateNames = new Map<string, number>();

  constructor(
    private readonly labels: readonly string[],
    private readonly custom: CustomPlugins,
    private readonly env: Environment,
  ) {}

  /** A section that is refused gives a flow that marks its spot. */
  flowOf(section: Section, kind: Kind, position: Position): Flow {
    const findings: Findings = { problems: faultsIn(section), fixed: new Set() };
    const settings = new Settings(section, findings);
    const flow = this.#compile(settings, kind, position, findings.problems.length);
    settings.finish();
    this.problems.push(...findings.problems);
    return flow;
  }

  /** Only problems from an index on are this section's own. A `<store>` shares its list with the `<match>` around it. */
  #compile(settings: Settings, kind: Kind, position: Position, start: number): Flow {
    const { section, findings } = settings;
    const errors = (): Problem[] => [...findings.problems.slice(start), ...ownFaults(section)].filter(isError);
    let flow: Flow = { links: [] };
    let inStores: Problem[] = [];
    try {
      const [type, plugin] = this.#pluginOf(settings, kind);
      flow = plugin?.(settings, this.#context(settings, type, position)) ?? flow;
      // A store has marked its own spot.
      if (flow.copies?.length) inStores = errors().filter(({ line }) => line !== section.line);
      if (errors().length === 0) probe(flow, kind);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      // An operator refuses what has just been reported, in other words.
      if (errors().length === 0)
        settings.refuse(error.message.replace(/^Step "[^"]*"[:,] /, '') + unsetNote(missingIn(section)));
      settings.accept(/^/);
    }
    settings.accept(COMMON);
    if (kind !== 'filter' && settings.accept(BUFFERING))
      settings.note(
        'Buffer settings are no longer needed: what has not been delivered waits in Kafka, or in the state folder.',
      );
    const own = errors().filter((problem) => !inStores.includes(problem));
    if (own.length === 0) return annotated(flow, settings, this.#onError(position));
    const spot = untranslated(section, own);
    if (kind !== 'source') return { links: [spot], end: kind === 'filter' ? NEXT : undefined };
    const label = section.params.get('@label')?.text;
    return { links: [{ ...spot, method: 'from' }], end: { label, retag: () => Tags.ANY } };
  }

  #pluginOf(settings: Settings, kind: Kind): [type: string, plugin: Plugin | undefined] {
    const own = this.custom.types(`${kind}s`);
    const given = settings.text('@type') ?? settings.text('type');
    const monitor = kind === 'source' && !own.includes(given ?? '') && monitorOf(given);
    if (monitor) return ['', monitor];
    const type = typeOf(settings, kind, [...Object.keys(PLUGINS[kind]), ...own], { remedy: REMEDIES[kind] });
    const id = settings.text('@id');
    if (id !== undefined && this.#ids.has(id))
      settings.refuse('another section has this id. Give each its own.', '@id');
    if (id !== undefined) this.#ids.add(id);
    if (type === undefined) settings.accept(/^/);
    if (type === undefined) return ['', undefined];
    if (!own.includes(type)) return [type, PLUGINS[kind][type]];
    return [type, kind === 'source' ? customSource(type) : customStep(`${kind}s`, type)];
  }

  #context(settings: Settings, type: string, position: Position): Context {
    const jump: Context['jump'] = (from, name) =>
      from.read(name, (label) => {
        if (label === ROOT || this.labels.includes(label)) return { label };
        if (label === '') return undefined;
        throw new BadValue(
          `there is no <label ${label}>.${didYouMean(label, this.labels) || ' Add it, or mend the name.'}`,
        );
      });
    let own: { jump: Jump | undefined } | undefined;
    return {
      custom: this.custom,
      env: this.env,
      onError: this.#onError(position),
      jump,
      reemit(retag) {
        own ??= { jump: jump(settings, '@label') };
        return { label: own.jump?.label, retag };
      },
      stateName: (...identity) => this.#stateName(settings.text('@id') || undefined, type, [position, identity]),
      output: (store) => this.#compile(store, 'output', position, store.findings.problems.length),
      usesKafka: (brokers, security, group) => {
        this.usesKafka = true;
        if (brokers?.length) this.clusters.push(brokers);
        if (security) this.securities.push(security);
        if (group) this.groups.push(group);
      },
    };
  }

  #onError({ label }: Position): Jump | undefined {
    return label !== ERROR && this.labels.includes(ERROR) ? { label: ERROR } : undefined;
  }

  /** Only sections that are alike in all of this are told apart by their order. */
  #stateName(id: string | undefined, type: string, identity: unknown): string {
    if (id !== undefined && /^[\w.:@-]{1,100}$/.test(id)) return id;
    const hash = createHash('sha256').update(JSON.stringify(id ?? identity));
    const name = `${type.replace(/\W/g, '_')}-${hash.digest('hex').slice(0, 8)}`;
    const count = (this.#stateNames.get(name) ?? 0) + 1;
    this.#stateNames.set(name, count);
    return count === 1 ? name : `${name}-${count}`;
  }
}

export function faultsIn({ faults, sections }: Section): Problem[] {
  return [...faults, ...sections.flatMap(faultsIn)];
}

function missingIn({ params, sections }: Section): string[] {
  return [...[...params.values()].flatMap(({ missing = [] }) => missing), ...sections.flatMap(missingIn)];
}

function ownFaults({ faults, sections }: Section): Problem[] {
  return [...faults, ...sections.filter(({ name }) => name !== 'store').flatMap(faultsIn)];
}

/** Builds a flow on its own, so that what a stream's method refuses is reported at its section. */
function probe({ links }: Flow, kind: Kind): void {
  const calls = links.slice(0, links.findIndex(({ port, sides }) => port || sides) + 1 || undefined);
  if (calls.length > 0)
    build('probe', [
      {
        inputs: [],
        links: kind === 'source' ? calls : [link('from', 'probe'), ...calls],
        hint: '',
        section: undefined,
      },
    ]);
}

/** Gives each link its section, the first one its comments, and those that can fail their way to `<label @ERROR>`. */
function annotated(flow: Flow, { section, findings }: Settings, onError: Jump | undefined): Flow {
  const fixed = [...findings.fixed].filter((name) => name !== 'brokers');
  const comment = [
    ...section.comment,
    ...(fixed.length > 0 ? [`Taken from the environment of the migration: ${fixed.join(', ')}.`] : []),
  ];
  const links = flow.links.map((each, n) => ({
    ...(each.fails && onError && each.method === 'pipe' ? rescued(each, onError) : each),
    section,
    comment: n === 0 ? comment : undefined,
  }));
  return { ...flow, links };
}

function rescued(step: Link, onError: Jump): Link {
  const { state } = step;
  const wrap = (args: readonly unknown[]): unknown[] => [call('rescue', args[0])];
  return {
    ...step,
    args: wrap(step.args),
    state: state && { ...state, argsAs: (name) => wrap(state.argsAs(name)) },
    sides: { ...step.sides, failed: { links: [], end: onError } },
  };
}
