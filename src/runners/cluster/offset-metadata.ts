import type { CommittedOffset } from '../../kafka/client/offsets.js';

/** Goes with each committed offset. The count shows what was lost, should the changelog ever be deleted. */
export function offsetMetadata(openKeys: number): string {
  return `millrace:1:${openKeys}`;
}

export function openKeysAt(committed: CommittedOffset | undefined): number {
  return Number(/^millrace:1:(\d+)$/.exec(committed?.metadata ?? '')?.[1] ?? 0);
}
