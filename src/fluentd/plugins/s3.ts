import { MIB } from '../../connectors/batching.js';
import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { bufferIn, sliceIn, sliceZoneIn, withPlaceholders } from '../sections/buffer.js';
import { awsKeysIn, given, limitsIn, plainText, some } from '../sections/destination.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';
import { duration } from '../sections/time.js';
import type { Settings } from '../settings.js';

const EXTENSIONS = { gzip: 'gz', gzip_command: 'gz', json: 'json', text: 'txt' } as const;
/** These keep names apart, as the sink does by itself. */
const UNIQUE = /%\{(?:index|uuid(?:_flush|:\w+)?|hex_random|hostname|hms_slice)\}|\$\{chunk_id\}/g;

const HEADERS = {
  storage_class: 'x-amz-storage-class',
  acl: 'x-amz-acl',
  tagging: 'x-amz-tagging',
  use_server_side_encryption: 'x-amz-server-side-encryption',
  ssekms_key_id: 'x-amz-server-side-encryption-aws-kms-key-id',
  grant_full_control: 'x-amz-grant-full-control',
  grant_read: 'x-amz-grant-read',
};

/** The `s3` output. */
export const s3: Plugin = (settings, { custom, stateName }) => {
  settings.require('s3_bucket');
  settings.accept(
    /^(?:check_\w+|auto_create_bucket|force_path_style|overwrite|index_format|hex_random_length|use_bundled_cert|signature_version|compute_checksums|warn_for_delay|aws_iam_retries|<instance_profile_credentials>)$/,
  );
  // To ignore these would write as somebody else, or leave objects open that were to be locked.
  if (settings.accept(/^<(?:assume_role|web_identity|shared)_credentials>$/))
    settings.refuse(
      "roles and profiles come from the environment here. Set AWS_ROLE_ARN or AWS_PROFILE for Amazon's SDK, and take that section out.",
    );
  if (settings.accept(/^sse_customer_\w+$/))
    settings.refuse("objects cannot be encrypted with a customer's key. Use ssekms_key_id.");
  const store = settings.choice('store_as', Object.keys(EXTENSIONS) as (keyof typeof EXTENSIONS)[]) ?? 'gzip';
  const { format: slice, period } = sliceIn(settings);
  const endpoint = given(settings, 's3_endpoint');
  const verifies = settings.flag('ssl_verify_peer') ?? true;
  const every = bufferIn(settings)?.time('flush_interval') ?? settings.time('flush_interval');
  const connector = call('s3', {
    bucket: settings.live('s3_bucket'),
    ...namesIn(settings, slice, EXTENSIONS[store]),
    zone: sliceZoneIn(settings),
    period: duration(period),
    region: given(settings, 's3_region'),
    endpoint,
    credentials: awsKeysIn(settings, 'aws_key_id', 'aws_sec_key'),
    format: formatterIn(settings, custom, 'out_file'),
    gzip: EXTENSIONS[store] === 'gz' ? undefined : false,
    headers: some(Object.fromEntries(Object.entries(HEADERS).map(([name, header]) => [header, given(settings, name)]))),
    tls: verifies || plainText(endpoint).startsWith('http:') ? undefined : { verify: false },
    proxy: given(settings, 'proxy_uri'),
    linger: duration(every || undefined),
    ...limitsIn(settings, 64 * MIB),
  });
  return { links: [...injectionIn(settings), connected('to', connector, stateName())] };
};

function namesIn(settings: Settings, slice: string, extension: string): object | undefined {
  const path = settings.text('path') ?? '';
  function split(format: string): object {
    const whole = format
      .replaceAll('%{path}', () => path)
      .replaceAll('%{date_slice}', '%Y%m%d')
      .replaceAll('%{file_extension}', extension);
    const [ending = ''] = /(?:\.[a-z]\w*)+$/i.exec(whole) ?? [];
    const start = whole.slice(0, whole.length - ending.length).replace(UNIQUE, '');
    const own = withPlaceholders(start.replace(/\/{2,}/g, '/').replace(/([_-])[_-]+$/, '$1'), slice);
    const [unknown] = /%\{[^}]*\}/.exec(own) ?? [];
    if (unknown) throw new BadValue(`there is no ${unknown}. Take it out.`);
    return { path: own, extension: ending };
  }
  const usual = '%{path}%{time_slice}_%{index}.%{file_extension}';
  return settings.text('s3_object_key_format') ? settings.read('s3_object_key_format', split) : split(usual);
}
