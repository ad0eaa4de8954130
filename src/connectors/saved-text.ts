/** The text of a small file as an editor or a shell has saved it, with lines that end in LF. What is not valid becomes U+FFFD. */
export function savedText(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  const decoder = new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8');
  return decoder.decode(bytes).replace(/\r\n?/g, '\n');
}
