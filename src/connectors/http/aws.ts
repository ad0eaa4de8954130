import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import aws4 from 'aws4';
import { MillraceError, messageOf, UsageError } from '../../errors.js';
import { anObject, anyFunction, checkOptions, either, required, rule, secret, someText } from '../../options.js';
import type { Signer } from './signer.js';

export interface AwsKeys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  /** Keys from a function are used until five minutes before this. Without it, the function is asked for each request. */
  readonly expiration?: Date;
}

/** Keys, or a function that gives them, as the providers of Amazon's SDK do. */
export type AwsCredentials = AwsKeys | (() => Promise<AwsKeys>);

/** Signs requests with Amazon's Signature Version 4. */
export interface AwsAuth {
  readonly region: string;
  /** The default is `es`, which is Amazon's OpenSearch. Its serverless form is `aoss`. */
  readonly service?: string;
  /** The default is the keys in the environment, or else what Amazon's SDK finds, such as a role. */
  readonly credentials?: AwsCredentials;
}

const SDK = '@aws-sdk/credential-provider-node';
const RENEW_BEFORE = 300_000;

export const aRegion = rule(
  'a region, such as eu-west-1',
  (value) => typeof value === 'string' && /^[\w-]+$/.test(value),
);
export const someCredentials = secret(either(anObject, anyFunction));

/** Refuses wrong options, and shows no key. */
export function checkAwsAuth(label: string, aws: AwsAuth): void {
  checkOptions(label, aws, { region: required(aRegion), service: someText, credentials: someCredentials });
  if (typeof aws.credentials !== 'object') return;
  const key = secret(someText);
  checkOptions(`${label}, in "credentials"`, aws.credentials, {
    accessKeyId: required(key),
    secretAccessKey: required(key),
    sessionToken: key,
    expiration: rule('a Date', (value) => value instanceof Date),
  });
}

/** Amazon's SDK is loaded only if there are no keys at hand. */
export function awsSigner({ region, service = 'es', credentials }: AwsAuth): Signer {
  let keys: AwsKeys | undefined;
  const source = (): AwsCredentials => {
    credentials ??= keysInEnvironment() ?? providerOfSdk();
    return credentials;
  };

  async function currentKeys(): Promise<AwsKeys> {
    const given = source();
    if (typeof given !== 'function') return given;
    if (keys && Number(keys.expiration) - RENEW_BEFORE > Date.now()) return keys;
    try {
      keys = await given();
      return keys;
    } catch (error) {
      throw new MillraceError(
        'NO_CREDENTIALS',
        `There are no AWS credentials: ${messageOf(error)}. Give keys or a role.`,
      );
    }
  }

  return {
    check: () => void source(),
    async sign({ method, host, path, headers, body }) {
      const all = { ...headers, 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') };
      const signed = aws4.sign({ method, host, path, headers: all, body, region, service }, await currentKeys());
      return signed.headers as Record<string, string>;
    },
  };
}

function keysInEnvironment(): AwsKeys | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_SESSION_TOKEN } = process.env;
  return accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken: AWS_SESSION_TOKEN } : undefined;
}

function providerOfSdk(): () => Promise<AwsKeys> {
  const require = createRequire(import.meta.url);
  try {
    require.resolve(SDK);
  } catch {
    throw new UsageError(
      'MISSING_PACKAGE',
      'There are no AWS keys. Give "credentials", or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. ' +
        `To use a role or a profile, run: npm install ${SDK}`,
    );
  }
  return require(SDK).defaultProvider();
}
