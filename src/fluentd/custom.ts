import { messageOf, UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import type { AnyParser, Formatter } from '../formats/format.js';
import { aFunction, anObject, check, checkOptions } from '../options.js';
import type { SourceConnector } from '../topology/source-connector.js';
import type { Stream } from '../topology/stream.js';
import { Code, evaluated, isIdentifier, literal, named, raw, ts } from './code/code.js';
import type { Settings } from './settings.js';

/** A section as it was written, without the parameters that start with `@`. */
export interface PluginSection {
  readonly name: string;
  readonly argument: string;
  readonly params: Readonly<Record<string, string | undefined>>;
  readonly sections: readonly PluginSection[];
}

/** Types of your own, by their `@type`. Each function may throw, to refuse its section. They win over the built-in ones. */
export interface Plugins {
  /** The events have the connector's tag, unless the section has a `tag`. */
  readonly sources?: Readonly<Record<string, (section: PluginSection) => SourceConnector>>;
  /** A filter must leave the tag as it is. `name` is for its step, if that has state. */
  readonly filters?: Readonly<Record<string, (section: PluginSection, name: string) => (input: Stream) => Stream>>;
  /** If the operator gives a stream, its events are routed again from the top, or from the section's `@label`. */
  readonly outputs?: Readonly<Record<string, (section: PluginSection, name: string) => (input: Stream) => unknown>>;
  readonly parsers?: Readonly<Record<string, (section: PluginSection) => AnyParser<Fields>>>;
  readonly formatters?: Readonly<Record<string, (section: PluginSection) => Formatter<Fields>>>;
}

/** What a migrated topology calls the nth file of plugins. */
export const moduleName = (n: number): string => `plugins${n === 0 ? '' : n + 1}`;

export class CustomPlugins {
  constructor(private readonly modules: readonly Plugins[]) {
    for (const module of modules) {
      checkOptions('Plugins', module, {
        sources: anObject,
        filters: anObject,
        outputs: anObject,
        parsers: anObject,
        formatters: anObject,
      });
      for (const [type, make] of Object.values(module).flatMap((kind) => Object.entries(kind ?? {})))
        check('Plugins', `"${type}"`, make, aFunction);
    }
  }

  types(kind: keyof Plugins): string[] {
    return this.modules.flatMap((module) => Object.keys(module[kind] ?? {}));
  }

  /** Calls the function for a type that `types` has. */
  make(kind: keyof Plugins, type: string, settings: Settings, ...name: string[]): Code {
    const n = this.modules.findLastIndex((module) => Object.hasOwn(module[kind] ?? {}, type));
    const section = sectionOf(settings);
    const make = this.modules[n]?.[kind]?.[type] as (section: unknown, name?: string) => unknown;
    const member = isIdentifier(type) ? raw(`.${type}`) : ts`[${literal(type)}]`;
    const args = literal([section, ...name]);
    const code = ts`${named(moduleName(n))}.${raw(kind)}${member}(${raw(args.source.slice(1, -1), ...args.uses)})`;
    return new Code(
      theirs(type, () => make(evaluated(section), ...name)),
      code,
    );
  }
}

function sectionOf(settings: Settings): object {
  const { name, argument, sections } = settings.section;
  const params = settings.names.filter((each) => !each.startsWith('@')).map((each) => [each, settings.live(each)]);
  const children = [...new Set(sections.map((each) => each.name))].flatMap((each) => settings.children(each));
  children.sort((a, b) => sections.indexOf(a.section) - sections.indexOf(b.section));
  return { name, argument, params: Object.fromEntries(params), sections: children.map(sectionOf) };
}

/** Calls a user's code, and makes what it throws a refusal of the section. */
export function theirs<T>(type: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new UsageError('BAD_OPTION', `"${type}" refuses it: ${messageOf(error)}`);
  }
}
