import type { FileLayout, Table } from '../../formats/format.js';
import { hasBraces } from '../../formats/json.js';
import { JsonRows, startsJsonDocument } from './json-rows.js';
import { joinLines, type Line, LongLine, MAX_LINE_BYTES, type Row } from './lines.js';

type Piece = Exclude<Line, LongLine>;

export interface RowLayout extends FileLayout {
  /** Makes a file count as `isJson` if it starts as an array, or as a pretty-printed object. */
  readonly detectsJson?: boolean;
}

/** A quote that is still open after this many lines is taken for a stray one. */
const MAX_ROW_LINES = 2000;

/** Comments above a header do not count as a title, but they too must end. */
const MAX_PREVIEW_LINES = 200;

/** Finds the rows among a file's lines. */
export class RowFinder {
  lines = 0;
  readonly #table: Table | undefined;
  #json: JsonRows | undefined;
  /** A table's first lines, until it can tell whether they begin with a title. */
  #head: Line[] | undefined;
  /** The lines of a row whose quotes are open, or blank lines whose fate depends on the next one. */
  #held: { readonly line: number; readonly value: Piece }[] = [];
  #heldLength = 0;
  /** Whether all that was not blank has been JSON, once there has been anything. */
  #onlyJson: boolean | undefined;

  constructor(private readonly layout: RowLayout | undefined) {
    this.#table = layout?.table?.();
    this.#head = this.#table && [];
    this.#json = layout?.isJson ? new JsonRows() : undefined;
  }

  push(lines: readonly Line[]): Row[] {
    const rows: Row[] = [];
    for (const value of this.#afterPreview(lines, false)) {
      const line = ++this.lines;
      if (this.layout?.detectsJson) this.#detectJson(value);
      if (this.#table) this.#takeInTable(this.#table, line, value, rows);
      else if (this.#json) this.#json.take(line, value, rows);
      else if (this.layout?.blankLines === 'skip-among-json') this.#takeAmongJson(line, value, rows);
      else rows.push({ line, value: this.layout && isBlank(value) ? null : value });
    }
    return rows;
  }

  end(): Row[] {
    const rows = this.push(this.#afterPreview([], true));
    this.#json?.end(rows);
    while (this.#table && this.#held.length > 0) this.#giveUp(this.#table, rows);
    return [...rows, ...this.#held];
  }

  /** The table sees one more line at a time, so that its answer does not depend on how the lines arrive. */
  #afterPreview(lines: readonly Line[], isAll: boolean): readonly Line[] {
    const head = this.#head;
    if (!head) return lines;
    const isEnough = (): boolean => this.#table?.preview(head.map(textOf), isAll) ?? true;
    let taken = 0;
    let ready = isAll && isEnough();
    while (!ready && taken < lines.length) ready = head.push(lines[taken++] as Line) > MAX_PREVIEW_LINES || isEnough();
    if (!ready) return [];
    this.#head = undefined;
    return [...head, ...lines.slice(taken)];
  }

  #detectJson(value: Line): void {
    if (this.#json || this.#onlyJson !== undefined || typeof value !== 'string' || !startsJsonDocument(value)) return;
    this.#json = new JsonRows();
    // Only blank lines have come so far.
    this.#held = [];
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
      const open = value instanceof LongLine ? undefined : table.leavesOpen(textOf(value), true);
      if (open === undefined || this.#held.length === MAX_ROW_LINES || this.#heldLength > MAX_LINE_BYTES) {
        this.#giveUp(table, rows);
        continue;
      }
      this.#hold(line, value as Piece);
      if (open) return;
      const held = this.#release();
      rows.push(rowOf(table, line - held.length + 1, joinLines(held.map((each) => each.value))));
      return;
    }
    if (!(value instanceof LongLine) && table.leavesOpen(textOf(value), false)) this.#hold(line, value);
    else rows.push(rowOf(table, line, value));
  }

  /** One stray quote must cost one row, so the lines after it are read again. */
  #giveUp(table: Table, rows: Row[]): void {
    for (const [n, { line, value }] of this.#release().entries()) {
      if (n === 0) rows.push(rowOf(table, line, value));
      else this.#takeInTable(table, line, value, rows);
    }
  }

  #hold(line: number, value: Piece): void {
    this.#held.push({ line, value });
    this.#heldLength += value.length;
  }

  #release(): { readonly line: number; readonly value: Piece }[] {
    this.#heldLength = 0;
    return this.#held.splice(0);
  }
}

function rowOf(table: Table, line: number, value: Line): Row {
  if (isBlank(value) || table.takesAsHeader(typeof value === 'string' ? value : undefined))
    return { line, value: null };
  return { line, value, parser: table.parser };
}

function textOf(line: Line): string {
  return typeof line === 'string' ? line : line instanceof Uint8Array ? Buffer.from(line).toString() : line.start;
}

function isBlank(line: Line): boolean {
  return typeof line === 'string' && line.trim() === '';
}
