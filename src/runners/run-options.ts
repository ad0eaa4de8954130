import { resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { type Duration, parseDuration } from '../event/duration.js';
import { isFields } from '../event/record.js';
import { anEncoding } from '../formats/encoding.js';
import { INPUT_FORMATS } from '../formats/input-formats.js';
import { CLUSTER_RULES, type ClusterOptions, namesCluster } from '../kafka/access.js';
import { LOG_LEVELS, type Logger, type LogLevel } from '../log.js';
import { HTTP_RULES, type HttpOptions } from '../monitor/options.js';
import {
  aBoolean,
  aDuration,
  check,
  checkOptions,
  either,
  listOf,
  oneOf,
  refuseOption,
  rule,
  someText,
  wholeNumber,
} from '../options.js';
import { runsByItself, type Topology } from '../topology/graph.js';
import { anId } from '../topology/topology.js';
import { UPGRADE_RULES } from '../topology/upgrades.js';
import type { FileFormat } from './files/file-reader.js';
import type { InputOption } from './files/inputs.js';

/** The options of `run`. Each flag of `millrace run` has a field here. */
export interface RunOptions extends ClusterOptions, HttpOptions {
  /** Names the application, in place of the topology's own id. */
  readonly id?: string;
  /** Where RocksDB lives. The default is `.millrace`, and on files the system's temporary folder. */
  readonly stateDir?: string;
  /** On Kafka: stops once the group has processed all that the input topics held at the start. */
  readonly untilEnd?: boolean;
  /** On Kafka: how soon the group gives up on a dead member. The default is 10 s. */
  readonly sessionTimeout?: Duration;
  /** On Kafka: how long after its timestamp a record may arrive. By default it follows each partition's delay, from 500 ms up. */
  readonly slack?: Duration;
  /** On Kafka: how many more copies of each task's state to keep on other members. The default is 0. */
  readonly standbys?: number;
  /** How long a step may take on one record. On Kafka that is then a dead letter, by default after a minute. Elsewhere the run fails. */
  readonly stepTimeout?: Duration | 'off';
  /** On Kafka: how many cores to use. The default is 1. More need `file`. */
  readonly workers?: number | 'auto';
  /** For `workers`: the path of the module whose default export is this topology. Each worker loads it. */
  readonly file?: string;
  /** Each as `OLD=NEW`. It stands for `t.rename`, as for a configuration, which has no code. */
  readonly rename?: readonly string[];
  /** Steps for which it stands for `t.drop`. */
  readonly drop?: readonly string[];
  /** On files: what to read. */
  readonly input?: InputOption | readonly InputOption[];
  /** On files: how many tasks follow each repartition. The default is 1. */
  readonly partitions?: number;
  /** Overrides the formats of the topology's sources. `events` is for files only. */
  readonly inputFormat?: FileFormat;
  /** Of text that is not UTF-8, such as `windows-1252` or `shift_jis`. A file's byte-order mark wins over it. */
  readonly encoding?: string;
  /** On files: where the output goes. The default is standard output. */
  readonly output?: Writable;
  /** On files: by topic, the path of a file that gets its records in place of `output`. */
  readonly outputFiles?: Readonly<Record<string, string>>;
  /** On files: puts its topic and a tab before each printed record. */
  readonly showTopics?: boolean;
  /** On files: `records`, the default, or `events`, which adds each one's tag and time. */
  readonly outputFormat?: 'records' | 'events';
  /** On files: a file for the dead letters. With none, they are logged. */
  readonly deadLetters?: string;
  /** The memory for cached state, in MiB, of all workers together. The default is 32. */
  readonly cacheMb?: number;
  /** For the built-in logger, which writes to standard error. The default is `info`. */
  readonly logLevel?: LogLevel;
  /** Takes the place of the built-in logger. */
  readonly logger?: Logger;
}

export const DEFAULTS = {
  stateDir: '.millrace',
  sessionTimeout: '10s',
  slack: '500ms',
  stepTimeout: '1m',
  cacheMb: 32,
} as const;
export const FILE_FORMATS = [...INPUT_FORMATS, 'events'];
export const OUTPUT_FORMATS = ['records', 'events'];

const has = (value: unknown, method: string): boolean =>
  typeof (value as Record<string, unknown>)?.[method] === 'function';
const aPath = { ...someText, wanted: 'a path' };
const anInput = either(
  aPath,
  rule('{ stream }', (value) => has((value as { stream?: unknown })?.stream, 'pipe')),
);

const RULES = {
  id: anId,
  ...CLUSTER_RULES,
  ...HTTP_RULES,
  stateDir: aPath,
  untilEnd: aBoolean,
  sessionTimeout: rule(`a duration from '1s' to '1h'`, (value) => {
    const milliseconds = parseDuration(value) ?? 0;
    return milliseconds >= 1000 && milliseconds <= 3_600_000;
  }),
  slack: aDuration,
  standbys: wholeNumber(0, 10),
  stepTimeout: rule(
    `a duration of '1s' or more, or 'off'`,
    (value) => value === 'off' || (parseDuration(value) ?? 0) >= 1000,
  ),
  workers: either(
    wholeNumber(1, 256),
    rule('auto', (value) => value === 'auto'),
  ),
  file: aPath,
  ...UPGRADE_RULES,
  input: either(anInput, { ...listOf(anInput), wanted: 'a list of those' }),
  partitions: wholeNumber(1, 4096),
  inputFormat: oneOf(FILE_FORMATS),
  encoding: anEncoding,
  output: rule('a writable stream', (value) => has(value, 'write')),
  outputFiles: rule(
    'an object of paths by topic',
    (value) => isFields(value) && Object.values(value).every(aPath.accepts),
  ),
  showTopics: aBoolean,
  outputFormat: oneOf(OUTPUT_FORMATS),
  deadLetters: aPath,
  cacheMb: wholeNumber(0),
  logLevel: oneOf(LOG_LEVELS),
  logger: rule('a logger, such as a pino one', (value) =>
    ['debug', 'info', 'warn', 'error'].every((name) => has(value, name)),
  ),
};

const SUBJECT = 'Cannot run';

const NOT_ON_KAFKA = {
  input: 'On Kafka, the input is the topics of from().',
  partitions: 'On Kafka, a repartition has as many partitions as the largest input topic.',
  output: 'On Kafka, the output goes to the topics of to().',
  outputFiles: 'On Kafka, the output goes to the topics of to().',
  outputFormat: 'On Kafka, the format is the one that to() names.',
  showTopics: 'On Kafka, the output goes to the topics of to().',
  deadLetters: 'On Kafka, dead letters go to the topic <id>.dead-letters.',
};

const NOT_IN_A_SERVICE = {
  partitions: 'A service has one task for each stage.',
  outputFiles: 'In a service, write to files().',
  showTopics: 'In a service, write to files().',
};

/** Gives an option's name as its user wrote it. */
type Spelling = (name: string) => string;

const quoted: Spelling = (name) => `"${name}"`;

/** Refuses options that are wrong whatever the topology is. */
export function checkRunOptions(options: RunOptions, spell = quoted): void {
  const given = Object.entries(options ?? {}).filter(
    ([name, value]) => Object.hasOwn(RULES, name) && value !== undefined,
  );
  for (const [name, value] of given) check(SUBJECT, spell(name), value, RULES[name as keyof RunOptions]);
  checkOptions(SUBJECT, options, RULES);

  const { showTopics, outputFormat, outputFiles = {}, deadLetters, inputFormat } = options;
  if (showTopics && outputFormat === 'events')
    refuseOption(
      SUBJECT,
      `${spell('showTopics')} would spoil the lines of the format "events". Give only one of them.`,
    );
  if (deadLetters !== undefined && Object.values(outputFiles).some((path) => resolve(path) === resolve(deadLetters)))
    refuseOption(
      SUBJECT,
      `${spell('outputFiles')} and ${spell('deadLetters')} would overwrite each other. Give them two files.`,
    );
  if (!namesCluster(options)) return;

  const cluster = spell(options.brokers ? 'brokers' : options.kafkajs ? 'kafkajs' : 'clientConfig');
  for (const [name, instead] of Object.entries(NOT_ON_KAFKA))
    if (options[name as keyof RunOptions])
      refuseOption(SUBJECT, `${spell(name)} is for files, and cannot go with ${cluster}. ${instead}`);
  if (inputFormat === 'events')
    refuseOption(SUBJECT, 'the input format "events" is for files. On Kafka, use auto, text or json.');
}

/** With neither files nor a cluster, a topology runs as a service. Refuses a topology or an option that does not fit that. */
export function checkService(topology: Topology, options: RunOptions, spell = quoted): void {
  if (options.input !== undefined || namesCluster(options)) return;
  if (!runsByItself(topology))
    refuseOption(SUBJECT, `give ${spell('input')} to run on files, or ${spell('brokers')} to run on Kafka.`);
  for (const [name, instead] of Object.entries(NOT_IN_A_SERVICE))
    if (options[name as keyof RunOptions]) refuseOption(SUBJECT, `${spell(name)} is for files. ${instead}`);
}
