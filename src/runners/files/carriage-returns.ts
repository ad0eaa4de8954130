import type { FileLayout } from '../../formats/format.js';

const [LF, CR] = [0x0a, 0x0d];
/** How far the first line feed is looked for. */
const HEAD_BYTES = 64 * 1024;

/** Turns the line ends of a file that uses CR alone into LF. In any other file, a lone CR is part of its line. */
export async function* withLineFeeds(
  chunks: AsyncIterable<Buffer>,
  layout: FileLayout | undefined,
): AsyncGenerator<Buffer> {
  let head: Buffer = Buffer.alloc(0);
  let convert: ((chunk: Buffer) => Buffer) | undefined;
  function begin(): Buffer {
    convert = endsLinesInCr(head.toString('latin1', 0, HEAD_BYTES), layout) ? converter() : (chunk) => chunk;
    return convert(head);
  }
  try {
    for await (const chunk of chunks) {
      if (convert) yield convert(chunk);
      else {
        head = Buffer.concat([head, chunk]);
        if (chunk.includes(LF) || head.length >= HEAD_BYTES) yield begin();
      }
    }
  } finally {
    // What was read before a failure counts too.
    if (!convert) yield begin();
  }
}

function endsLinesInCr(head: string, layout: FileLayout | undefined): boolean {
  const [first = '', second] = head.split('\n', 2);
  // Where values have quotes, a CR outside them can be nothing else. In text, it may be a progress bar's.
  if (layout?.table) return /\r[^\r]/.test(first.replace(/"[^"]*"?/g, '_'));
  if (layout?.isJson) return /\r[^\r]/.test(first.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?/gs, '_'));
  return (second === undefined && /\r[^\r]/.test(first)) || first.includes('}\r{');
}

function converter(): (chunk: Buffer) => Buffer {
  let endedInCr = false;
  return (chunk) => {
    const text = chunk.toString('latin1', endedInCr && chunk[0] === LF ? 1 : 0);
    if (chunk.length > 0) endedInCr = chunk.at(-1) === CR;
    return Buffer.from(text.replace(/\r\n?/g, '\n'), 'latin1');
  };
}
