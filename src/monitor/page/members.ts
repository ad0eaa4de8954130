import type { MemberFigures } from '../observed.js';
import type { Status } from '../protocol.js';
import { ask, Refusal } from './client.js';
import { byId, html, note, show } from './dom.js';
import { byTopic } from './format.js';
import { describeDeparture } from './verdict.js';

/** Lists the group's members, as Kafka gives them. */
export async function refreshMembers(): Promise<void> {
  byId('members-panel').hidden = false;
  try {
    const members = await ask<MemberFigures[]>('members');
    members.sort((a, b) => Number(b.isLocal) - Number(a.isLocal) || a.instanceId.localeCompare(b.instanceId));
    show(byId('members'), ...members.map(card), members.length === 0 && note('The group has no members yet.'));
  } catch (error) {
    if (error instanceof Refusal) show(byId('members'), note(error.message));
  }
}

/** They stay listed after the top line has stopped telling of them. */
export function showDepartures({ departures }: Status): void {
  show(byId('departures'), ...departures.toReversed().map(describeDeparture).map(note));
}

function card({ instanceId, host, tasks, isLocal }: MemberFigures): HTMLElement {
  return html(
    'div',
    { class: 'member' },
    html('p', {}, html('b', {}, host), isLocal && html('mark', {}, 'this process'), html('code', {}, instanceId)),
    ...byTopic(tasks).map(([topic, partitions]) => html('p', {}, html('code', {}, topic), partitions)),
    tasks.length === 0 && html('p', {}, 'No tasks'),
  );
}
