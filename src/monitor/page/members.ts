import type { MemberFigures } from '../observed.js';
import { ask, Refusal } from './client.js';
import { byId, html, note, show } from './dom.js';
import { ranges } from './format.js';

/** Gives whether Kafka has answered. */
export async function refreshMembers(): Promise<boolean> {
  byId('members-panel').hidden = false;
  try {
    const members = await ask<MemberFigures[]>('members');
    members.sort((a, b) => Number(b.isLocal) - Number(a.isLocal) || a.instanceId.localeCompare(b.instanceId));
    show(byId('members'), ...members.map(card), members.length === 0 && note('The group has no members yet.'));
    return true;
  } catch (error) {
    if (error instanceof Refusal) show(byId('members'), note(error.message));
    return false;
  }
}

function card({ instanceId, host, tasks, isLocal }: MemberFigures): HTMLElement {
  const partitions = new Map<string, number[]>();
  for (const task of tasks.toSorted()) {
    const [topic = '', partition] = task.split('/');
    partitions.set(topic, [...(partitions.get(topic) ?? []), Number(partition)]);
  }
  return html(
    'div',
    { class: 'member' },
    html('p', {}, html('b', {}, host), isLocal && html('mark', {}, 'this process'), html('code', {}, instanceId)),
    ...[...partitions].map(([topic, numbers]) => html('p', {}, html('code', {}, topic), ranges(numbers))),
    tasks.length === 0 && html('p', {}, 'No tasks'),
  );
}
