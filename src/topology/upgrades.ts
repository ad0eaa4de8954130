import { requireSync } from '../async/synchronous.js';
import { UsageError } from '../errors.js';
import { aFunction, aStepName, check, checkOptions, didYouMean, listOf, rule } from '../options.js';
import { type Migration, statefulNames, type Topology, type Upgrades } from './graph.js';

/** How a topology says what becomes of the state that an earlier version has left. */
export interface UpgradeBuilder {
  /** The step that is now called `to` goes on with the state and the topics of `from`. Remove it once it is deployed. */
  rename(from: string, to: string): void;
  /** Changes a step's stored values as they are read. Keep every call, in its order: their count is the state's version. */
  migrate(step: string, migration: Migration): void;
  /** Discards the state, and the waiting records, of a step that is gone. Remove it once it is deployed. */
  drop(step: string): void;
}

export function upgradeBuilder(): [UpgradeBuilder, Upgrades] {
  const renames: [string, string][] = [];
  const migrations: [string, Migration][] = [];
  const drops: string[] = [];
  const builder: UpgradeBuilder = {
    rename(from, to) {
      for (const name of [from, to]) check('rename()', 'each argument', name, aStepName);
      renames.push([from, to]);
    },
    migrate(step, migration) {
      check('migrate()', 'the step', step, aStepName);
      checkOptions(`The migration of "${step}"`, migration, { state: aFunction, item: aFunction });
      const checked = (part: keyof Migration): Migration['state'] =>
        migration[part] && ((old, key) => requireSync(migration[part]?.(old, key), 'Return the new value itself.'));
      migrations.push([step, { state: checked('state'), item: checked('item') }]);
    },
    drop(step) {
      check('drop()', 'the step', step, aStepName);
      drops.push(step);
    },
  };
  return [builder, { renames, migrations, drops }];
}

/** Refuses declarations that do not fit the topology's own steps. */
export function checkUpgrades({ renames, migrations, drops }: Upgrades, steps: Topology['steps']): void {
  const refuse = (message: string): never => {
    throw new UsageError('BAD_UPGRADE', message);
  };
  const names = steps.map(({ name }) => name);
  for (const [from, to] of renames) {
    if (!names.includes(to))
      refuse(`"${from}" is renamed to "${to}", but no step has that name.${didYouMean(to, names)}`);
  }
  const keyed = statefulNames(steps);
  for (const [step] of migrations) {
    if (!keyed.includes(step))
      refuse(`"${step}" has a migration, but no step with state has that name.${didYouMean(step, keyed)}`);
  }
  // Or else every later start would have to guess whether to drop it again.
  const kept = drops.find((step) => names.includes(step));
  if (kept) refuse(`"${kept}" is dropped, but a step has that name. To start it with no state, give it a new name.`);
}

export const UPGRADE_RULES = {
  rename: listOf(rule('OLD=NEW', (value) => typeof value === 'string' && /^[^=]+=[^=]+$/.test(value))),
  drop: listOf(aStepName),
};

/** Adds the declarations that were given as options. */
export function withUpgrades(
  topology: Topology,
  { rename = [], drop = [] }: { readonly rename?: readonly string[]; readonly drop?: readonly string[] },
): Topology {
  const { renames, migrations, drops } = topology.upgrades;
  const more = rename.map((pair) => pair.split('=') as [string, string]);
  const upgrades = { renames: [...renames, ...more], migrations, drops: [...drops, ...drop] };
  checkUpgrades(upgrades, topology.steps);
  return { ...topology, upgrades };
}
