import type { Command } from 'commander';
import { counted } from '../event/describe.js';
import { nameOf } from '../event/partition.js';
import { formatMilliseconds } from '../event/time.js';
import { type Point, parsePoint } from '../operate/replay/point.js';
import type { ResetPlan } from '../operate/reset.js';
import type { Topology } from '../topology/graph.js';
import { type ApplicationFlags, addApplicationOptions, withApplication } from './application.js';
import { finish } from './exit.js';
import { table } from './table.js';

type Flags = ApplicationFlags & { readonly to?: string; readonly yes?: boolean };

const AFTERWORD = `
Examples:
  millrace reset topology.ts --brokers kafka:9092
  millrace reset topology.ts --brokers kafka:9092 --to 2026-03-01T10:00 --yes`;

export function addResetCommand(program: Command): void {
  const command = program
    .command('reset')
    .description('rewind a stopped application, and clear its state')
    .argument('<file>', 'the topology or configuration')
    .option(
      '--to <time|offsets>',
      'a time, a time ago such as 2h, or offsets such as 0=1200,1=900 (default: the start)',
    )
    .option('--yes', 'carry the plan out (default: only print it)')
    .addHelpText('after', AFTERWORD);
  addApplicationOptions(command).action((file: string, flags: Flags) => finish(() => resetFile(file, flags)));
}

async function resetFile(file: string, flags: Flags): Promise<void> {
  const point = flags.to === undefined || flags.to === 'start' ? undefined : parsePoint('--to', flags.to, Date.now());
  await withApplication(file, flags, async (app, topology) => {
    const { planReset, reset } = await import('../operate/reset.js');
    const plan = await planReset(app, topology as Topology, point);
    process.stdout.write(describePlan(app.id, plan, point));
    if (flags.yes) await reset(app, plan);
    process.stdout.write(
      flags.yes ? `"${app.id}" is reset. Start its members.\n` : 'Nothing has changed. Add --yes to do this.\n',
    );
  });
}

function describePlan(id: string, { moves, deleted, kept, group }: ResetPlan, point: Point | undefined): string {
  const target = !point ? 'the start' : 'time' in point ? formatMilliseconds(point.time) : 'these offsets';
  const list = (names: readonly string[]): string => names.map((name) => `  ${name}\n`).join('');
  const sections = [
    moves.length > 0 &&
      `Move "${id}" to ${target}:\n${table([['  PARTITION', 'FROM', 'TO'], ...moves.map((move) => [`  ${nameOf(move)}`, move.from, move.to])])}`,
    deleted.length > 0 && `Delete these topics, and with them all state and open buffers:\n${list(deleted)}`,
    kept.length > 0 &&
      `Keep the connectors' positions, and what waits in these topics:\n${list(kept.map(({ name }) => name))}`,
    'Output and dead letters stay. What is read again is written again.\n',
    group.members.length > 0 && `The group has ${counted(group.members.length, 'member')}. All must have stopped.\n`,
  ];
  return `${sections.filter(Boolean).join('\n')}\n`;
}
