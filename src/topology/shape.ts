import { createHash } from 'node:crypto';
import { MillraceError } from '../errors.js';
import { type Entry, type Step, sourcesOf, storedName, type Topology } from './graph.js';
import { repartitionsOf, stageOf } from './stages.js';

// What a deployment has stored, and what that means. docs/stored-formats.md describes the record.

const VERSION = 1;

/** A step that leaves something behind: state, or a topic of waiting records. */
export interface Part {
  readonly name: string;
  /** Its name in rows and topics, which a rename does not change. */
  readonly storedAs: string;
  readonly kind: 'state' | 'repartition' | 'source' | 'sink';
  readonly layout?: Readonly<Record<string, string | undefined>>;
  readonly migrations?: number;
  /** Whose tasks hold the state: topics, patterns between slashes, and other parts' stored names after "@". */
  readonly inputs?: readonly string[];
}

export interface Shape {
  /** Counts the deployments that changed it. */
  readonly revision: number;
  readonly parts: readonly Part[];
  /** The stored names of what has been dropped. None is used again. */
  readonly retired: readonly string[];
  /** Set from the start of a reset or a widening to its end. Every release knows it, and starts no member then. */
  readonly resetting?: boolean;
  readonly widening?: Widening;
}

export interface Widening {
  /** The repartition's name. */
  readonly step: string;
  readonly from: number;
  readonly to: number;
  /** By old partition: where its topic ended before anything was copied. */
  readonly ends?: readonly number[];
}

export const NO_SHAPE: Shape = { revision: 0, parts: [], retired: [] };

export function partsOf(topology: Topology): Part[] {
  const entries: Entry[] = [...sourcesOf(topology), ...repartitionsOf(topology)];
  const inputsOf = (entry: Entry): string[] =>
    entry.kind === 'source' && !entry.connector ? entry.topics.map(String) : [`@${storedName(topology, entry.name)}`];
  return topology.steps.flatMap((step): Part[] => {
    const kind = kindOf(step);
    if (!kind) return [];
    const part = { name: step.name, storedAs: storedName(topology, step.name), kind };
    if (step.kind !== 'keyed') return [{ ...part, layout: step.kind === 'repartition' ? { by: step.by } : undefined }];
    const migrations = topology.upgrades.migrations.filter(([name]) => name === step.name).length;
    const inputs = entries.filter((entry) => stageOf(topology, [entry]).includes(step)).flatMap(inputsOf);
    return [{ ...part, layout: step.layout, migrations, inputs: [...new Set(inputs)].sort() }];
  });
}

function kindOf(step: Step): Part['kind'] | undefined {
  if (step.kind === 'keyed') return 'state';
  if (step.kind === 'repartition') return step.kind;
  return (step.kind === 'source' || step.kind === 'sink') && step.connector ? step.kind : undefined;
}

/** Equal for two topologies whose members can work side by side. */
export function fingerprintOf(parts: readonly Part[]): string {
  const sorted = parts.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return createHash('sha256').update(JSON.stringify(sorted)).digest('hex').slice(0, 16);
}

export function encodeShape(shape: Shape): string {
  return JSON.stringify({ version: VERSION, ...shape });
}

export function decodeShape(text: string): Shape {
  const { version, ...shape } = JSON.parse(text);
  if (version === VERSION) return shape;
  throw new MillraceError(
    'NEWER_FORMAT',
    `The recorded topology has format version ${version}, and this Millrace reads version ${VERSION}. Upgrade Millrace.`,
  );
}
