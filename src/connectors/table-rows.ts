import { messageOf } from '../errors.js';
import type { Table } from '../formats/format.js';
import type { SourceRecord } from '../topology/connector.js';

/** A quote that is still open after this many lines is taken for a stray one. */
const MAX_ROW_LINES = 2000;
/** A server may name its fields anew at each start, and only the last of those lines count. */
const MAX_HEADER_ROWS = 4;
const MAX_HEADER_LENGTH = 64 * 1024;
const MAX_PREVIEW_LINES = 200;
const DELIMITER = /[,;\t|]/;
const LF = Buffer.from('\n');

/** A line or a row, with the offset and the number of the line that it ends with. */
export interface Cut {
  readonly record: SourceRecord;
  readonly offset: number;
  readonly line: number;
}

/** Finds the header and the rows among the lines of one CSV or TSV file. */
export class TableRows {
  /** The end of the last row that it has seen. Reading can go on from there only. */
  end = { offset: 0, line: 0 };
  /** The rows that say how the others are read. */
  header: readonly string[] = [];
  /** The lines of a row whose quotes are open. */
  #held: Cut[] = [];
  /** The file's first lines, until it can tell whether they begin with a title. */
  #head: Cut[] | undefined = [];
  #fault: string | undefined;

  constructor(
    private readonly table: Table,
    private readonly maxBytes: number,
    /** Of the file that had this name before. A writer that knows nothing of a rotation writes no new header. */
    private inherited: readonly string[] = [],
  ) {}

  /** Forgets the lines after `end`, which are about to be read again. */
  rewind(): void {
    this.#held = [];
    this.#head &&= [];
  }

  push(lines: readonly Cut[], isLast: boolean): SourceRecord[] {
    const rows: SourceRecord[] = [];
    for (const line of this.#afterPreview(lines, isLast)) this.#take(line, rows);
    while (isLast && this.#held.length > 0) this.#giveUp(rows);
    return rows;
  }

  #afterPreview(given: readonly Cut[], isLast: boolean): readonly Cut[] {
    if (!this.#head) return given;
    const lines = this.#head.concat(given);
    const texts = lines.slice(0, MAX_PREVIEW_LINES).map(textOf);
    const isSure = texts.some((_, n) => this.table.preview(texts.slice(0, n + 1), false));
    // The next row may be long in coming, so only what looks like a title and a header waits for it.
    const mayBeTitled = texts.length > 1 && texts.findIndex((text) => DELIMITER.test(text)) === lines.length - 1;
    this.#head = !isSure && !isLast && (texts.length === 0 || mayBeTitled) ? lines : undefined;
    if (this.#head || texts.length === 0) return [];
    if (!isSure) this.table.preview(texts, true);
    return lines;
  }

  #take(cut: Cut, rows: SourceRecord[]): void {
    const [first] = this.#held;
    const isOpen = cut.record.fault ? undefined : this.table.leavesOpen(textOf(cut), first !== undefined);
    const isTooLong = first && (this.#held.length === MAX_ROW_LINES || cut.offset - this.end.offset > this.maxBytes);
    if (first && (isOpen === undefined || isTooLong)) {
      this.#giveUp(rows);
      this.#take(cut, rows);
    } else if (isOpen) this.#held.push(cut);
    else if (!first) this.#give(cut, rows);
    else {
      const parts = [...this.#held.splice(0), cut].flatMap(({ record }) => [LF, Buffer.from(record.value)]);
      this.#give({ ...cut, record: { ...first.record, value: Buffer.concat(parts.slice(1)) } }, rows);
    }
  }

  /** One stray quote must cost one row, so the lines after it are read again. */
  #giveUp(rows: SourceRecord[]): void {
    const [first, ...others] = this.#held.splice(0);
    this.#give(first as Cut, rows);
    for (const cut of others) this.#take(cut, rows);
  }

  #give(cut: Cut, rows: SourceRecord[]): void {
    this.end = cut;
    const { record } = cut;
    const text = textOf(cut);
    if (text.trim() === '') return;
    const { inherited } = this;
    this.inherited = [];
    if (isRowUnder(inherited.at(-1), text)) for (const row of inherited) this.#takesAsHeader(row);
    if (this.#takesAsHeader(record.fault ? undefined : text)) return;
    rows.push({ ...record, header: this.header, fault: record.fault ?? this.#fault });
  }

  #takesAsHeader(row: string | undefined): boolean {
    if (this.#fault) return false;
    const { parser } = this.table;
    try {
      if (!this.table.takesAsHeader(row)) return false;
      if (row === undefined || this.table.parser === parser) return true;
      if (row.length > MAX_HEADER_LENGTH) throw new Error('It has over 65,536 characters. Give the "columns".');
      this.header = [...this.header.filter((each) => each !== row), row].slice(-MAX_HEADER_ROWS);
      return true;
    } catch (error) {
      this.#fault = `The file's header cannot be used. ${messageOf(error)}`;
      return false;
    }
  }
}

const textOf = ({ record }: Cut): string => record.value.toString();

/** Whether a row has as many cells as a header, and none of its names. */
function isRowUnder(header: string | undefined, row: string): boolean {
  const delimiter = header && DELIMITER.exec(header.replace(/"[^"]*"/g, ''))?.[0];
  if (!header || !delimiter) return false;
  const cellsOf = (text: string): string[] =>
    text
      .replace(/"([^"]*)"/g, (_, cell: string) => cell.replaceAll(delimiter, ''))
      .split(delimiter)
      .map((cell) => cell.trim().toLowerCase());
  const [names, cells] = [cellsOf(header), cellsOf(row)];
  return (
    cells.length === names.length &&
    !cells.some((cell, n) => cell !== '' && cell === names[n]) &&
    !cells.every((cell) => names.includes(cell))
  );
}
