import type { Command } from 'commander';
import { counted } from '../event/describe.js';
import type { WideningPlan } from '../operate/widen/plan.js';
import { check, wholeNumber } from '../options.js';
import type { Topology } from '../topology/graph.js';
import { type ApplicationFlags, addApplicationOptions, withApplication } from './application.js';
import { finish } from './exit.js';
import { numberOrText } from './flags.js';

type Flags = ApplicationFlags & { readonly step: string; readonly partitions: number; readonly yes?: boolean };

const AFTERWORD = `
Examples:
  millrace widen topology.ts --brokers kafka:9092 --step combine --partitions 16
  millrace widen topology.ts --brokers kafka:9092 --step combine --partitions 16 --yes`;

export function addWidenCommand(program: Command): void {
  const command = program
    .command('widen')
    .description('give a stage of a stopped application more partitions, and keep its state')
    .argument('<file>', 'the deployed topology or configuration')
    .requiredOption('--step <name>', 'a repartition, or a step with state after one')
    .requiredOption('--partitions <n>', 'a multiple of what the stage has now', numberOrText)
    .option('--yes', 'carry the plan out (default: only print it)')
    .addHelpText('after', AFTERWORD);
  addApplicationOptions(command).action((file: string, flags: Flags) => finish(() => widenFile(file, flags)));
}

async function widenFile(file: string, flags: Flags): Promise<void> {
  check('Cannot widen', '--partitions', flags.partitions, wholeNumber(1, 4096));
  await withApplication(file, flags, async (app, topology) => {
    const { planWidening } = await import('../operate/widen/plan.js');
    const plan = await planWidening(app, topology as Topology, flags.step, flags.partitions);
    if (plan.from === plan.to) {
      process.stdout.write(`The stage after "${plan.step}" has ${counted(plan.to, 'partition')} already.\n`);
      return;
    }
    process.stdout.write(describePlan(plan));
    if (flags.yes) await (await import('../operate/widen/widen.js')).widen(app, plan);
    process.stdout.write(
      flags.yes ? `"${app.id}" is widened. Start its members.\n` : 'Nothing has changed. Add --yes to do this.\n',
    );
  });
}

function describePlan({ step, from, to, stores, assumed, openKeys, deadLetters }: WideningPlan): string {
  const lines = [
    `Widen the stage after "${step}" from ${from} to ${to} partitions.`,
    stores.length > 0 && `Share out ${counted(openKeys, 'open key')} of ${stores.join(', ')}, with their timers.`,
    assumed.length > 0 &&
      `This is right only if the keys of ${assumed.join(', ')} are the ones by which "${step}" sends. Check that they are.`,
    deadLetters > 0 &&
      `The stage has ${counted(deadLetters, 'dead letter')}. Send those again first: each goes back to the task that it failed in.`,
  ];
  return `${lines.filter(Boolean).join('\n')}\n\n`;
}
