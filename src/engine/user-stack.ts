import { fileURLToPath } from 'node:url';

export interface Frame {
  /** The file and the line, as `topology.ts:12`. No column, since compiling a topology keeps only its lines. */
  readonly place: string;
  readonly name: string | undefined;
}

const MAX_FRAMES = 20;
const MAX_LENGTH = 300;
const MAX_CAUSES = 4;

const withSlashes = (path: string): string => path.replaceAll('\\', '/');

const OWN_CODE = withSlashes(fileURLToPath(new URL('..', import.meta.url)));
/** Our code that calls a user's, unlike that which a user's calls. What lies beneath it depends on batches and caches. */
const CALLER = /^(?:engine\/(?!state\/|steps\/key-call)|connectors\/runtime\/|runners\/)/;
const FRAME = /^ {4}at (?:async )?(?:([^()]+) \()?((?:file:\/\/|\/|[A-Za-z]:\\).*):(\d+):\d+\)?$/;

/** The frames of the user's own files in what was thrown, or else in its cause, innermost first. This never fails. */
export function userFrames(thrown: unknown, causes = MAX_CAUSES): Frame[] {
  try {
    const { stack, message, cause } = thrown as Error;
    const frames = typeof stack === 'string' ? framesIn(stack, String(message)) : [];
    return frames.length === 0 && cause && causes > 0 ? userFrames(cause, causes - 1) : frames;
  } catch {
    return [];
  }
}

function framesIn(stack: string, message: string): Frame[] {
  const frames: Frame[] = [];
  // A message may quote a record, and a record may hold a stack trace.
  const start = stack.indexOf(message);
  for (const line of stack.slice(start < 0 ? 0 : start + message.length).split('\n')) {
    const [, name, location, number] = (line.length < 4096 && FRAME.exec(line)) || [];
    if (location === undefined) continue;
    const file = withSlashes(location.startsWith('file:') ? fileURLToPath(location) : location);
    if (file.startsWith(OWN_CODE)) {
      if (CALLER.test(file.slice(OWN_CODE.length))) break;
    } else if (!file.includes('/node_modules/')) {
      frames.push({ place: `${shortened(file)}:${number}`, name: name?.slice(0, MAX_LENGTH) });
    }
  }
  return frames.slice(0, MAX_FRAMES);
}

/** From the working folder on, so that members which are installed in different places write the same. */
function shortened(file: string): string {
  const folder = `${withSlashes(process.cwd())}/`;
  return (file.startsWith(folder) ? file.slice(folder.length) : file).slice(-MAX_LENGTH);
}
