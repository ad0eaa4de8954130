import { halvesOf } from '../batching.js';

/** What became of a piece of a batch: it was written, split into halves, or refused as a single row. */
const [WRITTEN, SPLIT, REFUSED] = ['w', 's', 'r'];

export interface PieceActions<Row> {
  /** Gives a reason if the rows are refused. Every try of a piece has the same number. */
  insert(rows: readonly Row[], piece: number): Promise<string | undefined>;
  refuse(row: Row, reason: string): void;
  remember(trail: string): Promise<void>;
}

/**
 * Finds bad rows by halves. A row that went under two tokens would be stored twice, so a split is committed before its
 * halves are sent. The trail has a letter for each piece so far, by which a later try makes the same cuts.
 */
export async function insertInPieces<Row>(
  groups: Iterable<readonly Row[]>,
  earlierTrail: string,
  actions: PieceActions<Row>,
): Promise<void> {
  let trail = '';

  async function insert(rows: readonly Row[]): Promise<void> {
    const earlier = earlierTrail[trail.length];
    // A refused row goes again, since its dead letter is committed only with the whole batch.
    const reason = earlier === WRITTEN || earlier === SPLIT ? undefined : await actions.insert(rows, trail.length);
    const outcome = earlier === SPLIT ? SPLIT : reason === undefined ? WRITTEN : rows.length > 1 ? SPLIT : REFUSED;
    trail += outcome;
    if (outcome === REFUSED) actions.refuse(rows[0] as Row, reason as string);
    if (outcome !== SPLIT) return;
    if (earlier === undefined) await actions.remember(trail);
    for (const half of halvesOf(rows)) await insert(half);
  }

  for (const rows of groups) if (rows.length > 0) await insert(rows);
}
