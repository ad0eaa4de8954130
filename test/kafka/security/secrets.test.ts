import { rmSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { readSecret } from '../../../src/kafka/security/files.js';
import { tokensOf } from '../../../src/kafka/security/tokens.js';
import { fileWith } from '../../support/process.js';
import { tokenEndpoint } from './support/token-endpoint.js';

describe('a password file', () => {
  test.for([
    ['a line break', 'a grün b\r\n'],
    ['a mark', '\ufeffa grün b'],
    ['UTF-16', Buffer.from('\ufeffa grün b\r\n', 'utf16le')],
  ])('may have %s', ([, content], context) => {
    expect(readSecret(fileWith(context, content), 'password')).toBe('a grün b');
  });

  test.for([
    ['is empty', '\n'],
    ['has several lines', 'app\nhunter2\n'],
    ['is not text in UTF-8', Buffer.from('grün', 'latin1')],
  ])('is refused if it %s', ([fault, content], context) => {
    expect(() => readSecret(fileWith(context, content), 'password')).toThrow(`the password file ${fault}.`);
  });
});

test('a token file is followed, also through a moment in which it is missing', async (context) => {
  const saslTokenFile = fileWith(context, 'first\n');
  const tokens = await tokensOf({ saslTokenFile });
  rmSync(saslTokenFile);
  expect(await tokens()).toMatchObject({ token: 'first' });
  writeFileSync(saslTokenFile, 'Bearer second');
  expect(await tokens()).toMatchObject({ token: 'second' });
});

describe('a token provider', () => {
  afterEach(() => void vi.useRealTimers());

  /** Its tokens last 100 s, on a clock that the test sets. */
  async function counting() {
    vi.useFakeTimers({ toFake: ['Date'], now: 0 });
    const provider = { calls: 0, isDown: false };
    const tokens = await tokensOf({
      saslTokenProvider() {
        if (provider.isDown) throw new Error('it is down');
        return { token: `token-${++provider.calls}`, expiresAt: Date.now() + 100_000 };
      },
    });
    async function at(seconds: number) {
      await new Promise(setImmediate);
      vi.setSystemTime(seconds * 1000);
      return (await tokens()).token;
    }
    return { provider, at };
  }

  test('is asked once for many connections, and again in the background at half time', async () => {
    const { at } = await counting();
    expect(await Promise.all([at(0), at(0)])).toEqual(['token-1', 'token-1']);
    expect([await at(49), await at(51), await at(52), await at(500)]).toEqual([1, 1, 2, 3].map((n) => `token-${n}`));
  });

  test('that fails later is waited for, once the old token is spent', async () => {
    const { provider, at } = await counting();
    await at(0);
    provider.isDown = true;
    expect(await at(80)).toBe('token-1');
    await expect(at(95)).rejects.toMatchObject({ name: 'KafkaError', kind: 'busy' });
    provider.isDown = false;
    expect(await at(96)).toBe('token-2');
  });

  test('that fails at the start ends the run', async () => {
    const { provider, at } = await counting();
    provider.isDown = true;
    await expect(at(0)).rejects.toMatchObject({ name: 'MillraceError', code: 'NO_TOKEN' });
  });

  test('is asked each time if its token has no known expiry', async () => {
    const given = ['first', 'second'];
    const tokens = await tokensOf({ saslTokenProvider: () => given.shift() });
    expect([(await tokens()).token, (await tokens()).token]).toEqual(['first', 'second']);
  });

  test.for([undefined, '', { access_token: 'a' }, '{"access_token":"a"}'])('must not give %j', async (given) => {
    const tokens = await tokensOf({ saslTokenProvider: () => given });
    await expect(tokens()).rejects.toThrow(/gives something other than a token/);
  });

  test.for([
    ['export default "hunter2";', /get\.ts exports no function\. Write: export default/],
    ['export default () => "hunter2" +;', /get\.ts does not load: ParseError/],
  ])('in a module is refused: %s', async ([source, says], context) => {
    const error = await tokensOf({ saslTokenProvider: fileWith(context, source, 'get.ts') }).catch((thrown) => thrown);
    expect(error.message).toMatch(says);
    expect(error.message).not.toContain('hunter2');
  });
});

test.for([
  [401, 'AUTHENTICATION_FAILED', /refused the client "app" with 401 invalid_client\. Check/],
  [307, 'AUTHENTICATION_FAILED', /with 307 .*Check its address/],
  [503, 'NO_TOKEN', /answered 503, with no token\. Check/],
  [200, 'NO_TOKEN', /answered 200, with no token\. Check/],
])('a token endpoint that answers %i gives %s, and no secret', async ([status, code, says], context) => {
  const { url, requests } = await tokenEndpoint(context, () => [
    status,
    { error: 'invalid_client', error_description: 'hunter2 is wrong' },
  ]);
  const tokens = await tokensOf({ oidc: { endpoint: `${url}?key=hunter2`, id: 'app', secret: 'hunter2' } });
  const error = await tokens().catch((thrown) => thrown);
  expect(error).toMatchObject({ code, message: expect.stringMatching(says) });
  expect(error.message).not.toContain('hunter2');
  expect(requests).toHaveLength(1);
});
