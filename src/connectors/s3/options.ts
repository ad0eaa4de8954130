import type { Duration } from '../../event/duration.js';
import type { Fields } from '../../event/event.js';
import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import { aFormatter, type Formatter } from '../../formats/format.js';
import { aBoolean, aTimeout, checkOptions, either, required, rule } from '../../options.js';
import { BATCH_RULES, type BatchOptions } from '../batching.js';
import { type AwsCredentials, aRegion, checkAwsAuth, someCredentials } from '../http/aws.js';
import {
  aUrl,
  CONNECTION_RULES,
  type ConnectionOptions,
  checkHttpOptions,
  type HttpSinkOptions,
} from '../http/options.js';
import { aTemplate } from '../template.js';

/** The options of `s3`. */
export interface S3Options<R = Fields> extends ConnectionOptions, BatchOptions {
  readonly bucket: string;
  /** Starts each object's name, as in `logs/%Y/%m/%d/`. It may also hold `{tag}`, `{tag[0]}` and `{$.field}`. */
  readonly path?: string;
  /** Of the time in the path. The default is UTC. */
  readonly zone?: string;
  /** Rounds that time down, as for a folder every ten minutes. */
  readonly period?: Duration;
  /** The default is `AWS_REGION`, or else us-east-1. */
  readonly region?: string;
  /** The URL of another store than Amazon's. The bucket's name follows it as a path. */
  readonly endpoint?: string;
  /** The default is the keys in the environment, or else what Amazon's SDK finds, such as a role. */
  readonly credentials?: AwsCredentials;
  /** The default is JSON. */
  readonly format?: Formatter<R>;
  /** The default is true. */
  readonly gzip?: boolean;
  /** Ends each object's name. The default follows from the format and from `gzip`, as in `.jsonl.gz`. */
  readonly extension?: string;
}

const matching = (wanted: string, pattern: RegExp) =>
  rule(wanted, (value) => typeof value === 'string' && pattern.test(value));

/** Checks the options, and gives those of the connection to the bucket. */
export function connectionTo<R>(options: S3Options<R>): HttpSinkOptions {
  checkOptions('s3()', options, {
    bucket: required(matching("a bucket's name, with no s3:// and no slash", /^[a-z\d][\w.-]{0,254}$/i)),
    path: either(aTemplate, matching('nothing', /^$/)),
    zone: TIME_WRITING_RULES.zone,
    period: aTimeout,
    region: aRegion,
    endpoint: aUrl,
    credentials: someCredentials,
    format: aFormatter,
    gzip: aBoolean,
    extension: matching('up to 40 letters, digits, dots and hyphens, such as .log.gz', /^[\w.-]{0,40}$/),
    ...CONNECTION_RULES,
    ...BATCH_RULES,
  });
  const { bucket, endpoint, credentials, headers, tls, proxy, timeout } = options;
  const region = options.region ?? (process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || 'us-east-1');
  const aws = { region, service: 's3', credentials };
  checkAwsAuth('s3()', aws);
  const url = endpoint ? `${endpoint.replace(/\/$/, '')}/${bucket}` : urlAtAmazon(bucket, region);
  const connection: HttpSinkOptions = { url, auth: { aws }, headers, tls, proxy, timeout };
  checkHttpOptions('s3()', connection, {});
  return connection;
}

/** A name with a dot does not fit Amazon's certificate as part of the host's. */
function urlAtAmazon(bucket: string, region: string): string {
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return /^[a-z\d-]+$/.test(bucket) ? `https://${bucket}.${host}` : `https://${host}/${bucket}`;
}
