import type { FileLayout, Parser, Table } from '../../formats/format.js';
import { hasBraces } from '../../formats/json.js';
import { type Line, MAX_LINE_BYTES } from './lines.js';

/** What becomes one input: a line, or several that quotes hold together. */
export interface Row {
  /** The number of its first line. */
  readonly line: number;
  /** Null if it holds no record, as a header or a blank line. */
  readonly value: Line | null;
  /** Set if the file's header decides how it is read. */
  readonly parser?: Parser<unknown>;
}

/** A quote that is still open after this many lines is taken for a stray one. */
const MAX_ROW_LINES = 2000;

/** Finds the rows among a file's lines. */
export class RowFinder {
  lines = 0;
  readonly #table: Table | undefined;
  /** The lines of a row whose quotes are open, or blank lines whose fate depends on the next one. */
  #held: { readonly line: number; readonly value: string }[] = [];
  #heldLength = 0;
  /** Whether all that was not blank has been JSON, once there has been anything. */
  #onlyJson: boolean | undefined;

  constructor(private readonly layout: FileLayout | undefined) {
    this.#table = layout?.table?.();
  }

  push(lines: readonly Line[]): Row[] {
    const rows: Row[] = [];
    for (const value of lines) {
      const line = ++this.lines;
      if (this.#table) this.#takeInTable(this.#table, line, value, rows);
      else if (this.layout?.blankLines === 'skip-among-json') this.#takeAmongJson(line, value, rows);
      else rows.push({ line, value: this.layout && isBlank(value) ? null : value });
    }
    return rows;
  }

  end(): Row[] {
    const rows: Row[] = [];
    while (this.#table && this.#held.length > 0) this.#giveUp(this.#table, rows);
    return [...rows, ...this.#held];
  }

  /** In a file of JSON lines, a blank line is nothing. In text it is a line, and may be part of a stack trace. */
  #takeAmongJson(line: number, value: Line, rows: Row[]): void {
    if (this.#onlyJson === false) rows.push({ line, value });
    else if (!isBlank(value) || this.#held.length === MAX_ROW_LINES) {
      const onlyJson = typeof value !== 'string' || hasBraces(value);
      for (const blank of this.#held.splice(0)) rows.push(onlyJson ? { ...blank, value: null } : blank);
      rows.push({ line, value });
      this.#onlyJson = onlyJson;
    } else if (this.#onlyJson) rows.push({ line, value: null });
    else this.#held.push({ line, value: value as string });
  }

  #takeInTable(table: Table, line: number, value: Line, rows: Row[]): void {
    while (this.#held.length > 0) {
      const open = typeof value === 'string' ? table.leavesOpen(value, true) : undefined;
      if (open === undefined || this.#held.length === MAX_ROW_LINES || this.#heldLength > MAX_LINE_BYTES) {
        this.#giveUp(table, rows);
        continue;
      }
      this.#hold(line, value as string);
      if (open) return;
      const held = this.#release();
      rows.push(rowOf(table, line - held.length + 1, held.map((each) => each.value).join('\n')));
      return;
    }
    if (typeof value === 'string' && table.leavesOpen(value, false)) this.#hold(line, value);
    else rows.push(rowOf(table, line, value));
  }

  /** One stray quote must cost one row, so the lines after it are read again. */
  #giveUp(table: Table, rows: Row[]): void {
    for (const [n, { line, value }] of this.#release().entries()) {
      if (n === 0) rows.push(rowOf(table, line, value));
      else this.#takeInTable(table, line, value, rows);
    }
  }

  #hold(line: number, value: string): void {
    this.#held.push({ line, value });
    this.#heldLength += value.length;
  }

  #release(): { readonly line: number; readonly value: string }[] {
    this.#heldLength = 0;
    return this.#held.splice(0);
  }
}

function rowOf(table: Table, line: number, value: Line): Row {
  if (isBlank(value) || table.takesAsHeader(typeof value === 'string' ? value : undefined))
    return { line, value: null };
  return { line, value, parser: table.parser };
}

function isBlank(line: Line): boolean {
  return typeof line === 'string' && line.trim() === '';
}
