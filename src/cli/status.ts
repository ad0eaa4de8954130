import type { Command } from 'commander';
import { MillraceError } from '../errors.js';
import { counted } from '../event/describe.js';
import { nameOf } from '../event/partition.js';
import type { Status } from '../operate/status.js';
import {
  type ApplicationFlags,
  addApplicationOptions,
  FILE_OR_ID,
  jsonOption,
  withApplication,
} from './application.js';
import { finish } from './exit.js';
import { table } from './table.js';

export function addStatusCommand(program: Command): void {
  const command = program
    .command('status')
    .description("show a group's members, lag and dead letters")
    .argument(...FILE_OR_ID)
    .addOption(jsonOption());
  addApplicationOptions(command).action((file: string | undefined, flags: ApplicationFlags) =>
    finish(() =>
      withApplication(file, flags, async (app) => {
        const status = await (await import('../operate/status.js')).statusOf(app);
        if (status.state === 'Dead' && status.revision === 0)
          throw new MillraceError(
            'NO_GROUP',
            `This cluster has no group "${app.id}". Check the id, or start a member.`,
          );
        process.stdout.write(flags.json ? `${JSON.stringify(status)}\n` : describeStatus(status));
      }),
    ),
  );
}

function describeStatus({ id, state, members, partitions, standbys, deadLetters }: Status): string {
  const lag = partitions.reduce((sum, each) => sum + each.lag, 0);
  const condition = members.length === 0 ? 'stopped' : state === 'Stable' ? 'running' : 'rebalancing';
  const resent = deadLetters.resent > 0 ? `, and ${deadLetters.resent.toLocaleString('en-US')} more sent again` : '';
  const sections = [
    `"${id}" is ${condition}, with ${counted(members.length, 'member')} and a lag of ${counted(lag, 'record')}. ` +
      `It has ${counted(deadLetters.waiting, 'dead letter')}${resent}.\n`,
    members.length > 0 &&
      table([
        ['MEMBER', 'HOST', 'TASKS'],
        ...members.map(({ instanceId, host, tasks }) => [instanceId, host, tasks.length]),
      ]),
    partitions.length > 0 &&
      table([
        ['PARTITION', 'OFFSET', 'END', 'LAG', 'MEMBER'],
        ...partitions.map((each) => [nameOf(each), each.offset, each.end, each.lag, each.member?.slice(0, 8)]),
      ]),
    standbys.length > 0 &&
      table([
        ['STANDBY', 'LAG', 'MEMBER'],
        ...standbys.map((each) => [nameOf(each), each.lag, each.member.slice(0, 8)]),
      ]),
    standbys.some((each) => each.lag === undefined) &&
      "A standby's lag shows only if its member's --http can be reached.\n",
  ];
  return sections.filter(Boolean).join('\n');
}
