import { open } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { type DeadLetter, decodeResent, parseLetter } from '../engine/dead-letter.js';
import { LetterKinds } from '../engine/letter-kinds.js';
import { MAX_STATE_BYTES } from '../engine/state/state-value.js';
import type { Row } from '../engine/state/store.js';
import { MillraceError, messageOf, UsageError } from '../errors.js';
import { textOf } from '../formats/file-text.js';
import { readTopic } from '../kafka/read-range.js';
import { appendTo } from '../runners/cluster/append.js';
import { deadLetterTopic, resendTopic } from '../topology/topics.js';
import type { Application } from './application.js';

/** A dead letter in its topic. */
export interface StoredLetter {
  /** What people call it: its offset, with its partition before that unless it is 0. */
  readonly id: string;
  /** The same, and unique even if the topic is made again. */
  readonly from: string;
  readonly at: number;
  readonly json: string;
  readonly letter: DeadLetter;
  readonly isResent: boolean;
}

export interface Choice {
  readonly step?: string;
  readonly code?: string;
  readonly ids?: readonly string[];
}

interface LetterGroup {
  readonly step: string;
  readonly code: string;
  /** Of the latest. */
  message: string;
  latestId: string;
  waiting: number;
  resent: number;
  readonly first: number;
  last: number;
}

const BYTES_PER_COMMIT = 1024 * 1024;
/** With no retention, so that no letter outlasts the note that it was sent. */
const RESENT_CONFIG = { 'cleanup.policy': 'delete', 'retention.ms': -1, 'max.message.bytes': 2 * MAX_STATE_BYTES };

export async function* readLetters(
  { id, cluster, signal }: Application,
  choice: Choice = {},
): AsyncGenerator<StoredLetter> {
  const resent = new Set<string>();
  for await (const { records } of readTopic(cluster, resendTopic(id), 'end', signal))
    for (const { value } of records) resent.add(decodeResent(value).from);

  for await (const { topicId, partition, records } of readTopic(cluster, deadLetterTopic(id), 'stable', signal)) {
    for (const { offset, timestamp: at, value } of records) {
      const own = partition === 0 ? `${offset}` : `${partition}/${offset}`;
      if (choice.ids && !choice.ids.includes(own)) continue;
      const letter = parseLetter(value) as DeadLetter | undefined;
      if (letter?.version !== 1) {
        throw new MillraceError(
          'NEWER_FORMAT',
          `Record ${own} of "${deadLetterTopic(id)}" is no dead letter that this Millrace can read. Upgrade Millrace.`,
        );
      }
      if (!isChosen(own, letter, choice)) continue;
      const from = `${topicId}/${partition}/${offset}`;
      yield { id: own, from, at, json: value as string, letter, isResent: resent.has(from) };
    }
  }
}

/** Those in a file that --dead-letters has written. A letter's id is its line, and its time that of its event. */
export async function* readLetterFile(path: string, choice: Choice): AsyncGenerator<StoredLetter> {
  const file = await open(path).catch((error: unknown) => {
    throw new UsageError('BAD_INPUT', `Cannot read the dead letters: ${messageOf(error)}. Check the --input path.`);
  });
  let line = 0;
  for await (const text of createInterface({
    input: Readable.from((await textOf(file.createReadStream(), undefined)).chunks),
    crlfDelay: Infinity,
  })) {
    const [id, json] = [`${++line}`, text.trim()];
    if (json === '') continue;
    const letter = parseLetter(json) as DeadLetter | undefined;
    if (!letter || !isWhole(letter))
      throw new UsageError(
        'BAD_INPUT',
        `${path}:${line} is no dead letter. Give a file that --dead-letters has written.`,
      );
    if (isChosen(id, letter, choice))
      yield { id, from: id, at: Date.parse(letter.time), json, letter, isResent: false };
  }
}

/** A file may have been edited by hand. */
function isWhole({ version, step, time, error }: DeadLetter): boolean {
  return version === 1 && [step, time, error?.code, error?.message].every((part) => typeof part === 'string');
}

function isChosen(id: string, { step, error }: DeadLetter, choice: Choice): boolean {
  return (
    (choice.ids?.includes(id) ?? true) && (choice.step ?? step) === step && (choice.code ?? error.code) === error.code
  );
}

/** By their kind. The most that wait come first. */
export async function groupLetters(letters: AsyncIterable<StoredLetter>): Promise<LetterGroup[]> {
  const kinds = new LetterKinds<LetterGroup>();
  for await (const { id, at, letter, isResent } of letters) {
    const { step, error } = letter;
    const group = kinds.of(letter, () => ({
      step,
      ...error,
      latestId: id,
      waiting: 0,
      resent: 0,
      first: at,
      last: at,
    }));
    group[isResent ? 'resent' : 'waiting']++;
    Object.assign(group, { message: error.message, latestId: id, last: at });
  }
  return kinds.all.sort((a, b) => b.waiting - a.waiting);
}

interface Resending {
  sent: number;
  /** How many were left, by the reason. */
  readonly left: Map<string, number>;
}

/** `at` names the step at which they go in, if not the one where they failed. */
export function resend(app: Application, choice: Choice, at: string | undefined): Promise<Resending> {
  const topic = { name: resendTopic(app.id), configs: RESENT_CONFIG };
  // Any other sender is fenced before what has been sent is read, so no letter goes twice.
  return appendTo(app.cluster, topic, `${app.id}-resend`, app.signal, async (append) => {
    const outcome: Resending = { sent: 0, left: new Map() };
    const rows: Row[] = [];
    let bytes = 0;
    for await (const stored of readLetters(app, choice)) {
      const { from, json, letter } = stored;
      const obstacle = obstacleOf(stored);
      if (obstacle) {
        outcome.left.set(obstacle, (outcome.left.get(obstacle) ?? 0) + 1);
        continue;
      }
      // The letter's own text goes in, so that its numbers stay as they are.
      const head = JSON.stringify({ version: 1, from, task: letter.task, step: at ?? letter.step });
      rows.push([letter.task as string, `${head.slice(0, -1)},"letter":${json}}`]);
      outcome.sent++;
      bytes += json.length;
      if (bytes < BYTES_PER_COMMIT) continue;
      await append(rows.splice(0));
      bytes = 0;
    }
    if (rows.length > 0) await append(rows);
    return outcome;
  });
}

function obstacleOf({ letter, isResent }: StoredLetter): string | undefined {
  if (isResent) return 'sent before';
  if (letter.state) return 'from a timer, with no event to send';
  // That code is for what a connector could not read whole.
  if (letter.truncated || letter.error.code === 'BAD_INPUT') return 'not whole';
  return letter.task === undefined ? 'from no task' : undefined;
}
