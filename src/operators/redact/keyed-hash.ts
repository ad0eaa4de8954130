import crypto from 'node:crypto';

const [BLOCK, DIGEST] = [64, 32];

/** HMAC-SHA256 in hex. Two one-shot hashes take half the time of `createHmac`, which sets the key up on every call. */
export function keyedHash(secret: string | Uint8Array): (text: string) => string {
  // Node has had it since 20.12.
  if (!crypto.hash) return (text) => crypto.createHmac('sha256', secret).update(text).digest('hex');
  const given = Buffer.from(secret);
  const key = given.length > BLOCK ? crypto.hash('sha256', given, 'buffer') : given;
  const padded = (pad: number, size: number): Buffer =>
    Buffer.from(Array.from({ length: size }, (_, n) => (key[n] ?? 0) ^ pad));
  const [inner, outer] = [padded(0x36, 1024), padded(0x5c, BLOCK + DIGEST)];
  return (text) => {
    const message =
      BLOCK + 3 * text.length <= inner.length
        ? inner.subarray(0, BLOCK + inner.write(text, BLOCK))
        : Buffer.concat([inner.subarray(0, BLOCK), Buffer.from(text)]);
    outer.write(crypto.hash('sha256', message, 'binary'), BLOCK, 'binary');
    return crypto.hash('sha256', outer);
  };
}
