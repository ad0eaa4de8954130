import { isIPv6 } from 'node:net';

export type KindName = 'email' | 'ipv4' | 'ipv6' | 'card' | 'jwt' | 'bearer' | 'urlPassword';

export interface Kind {
  /** A quick test that rules most texts out. */
  readonly hint?: string;
  /** If it has a group named `secret`, only that is hidden. It must take time linear in the text's length. */
  readonly pattern: RegExp;
  confirms?(found: string): boolean;
}

const OCTET = String.raw`(?:25[0-5]|2[0-4]\d|[01]?\d?\d)`;

/** What `redact` can find by name. */
export const KINDS: Readonly<Record<KindName, Kind>> = {
  email: { hint: '@', pattern: /(?<![\p{L}\d._%+-])[\p{L}\d._%+-]+@[\p{L}\d-]+(?:\.[\p{L}\d-]+)+/u },
  ipv4: { pattern: new RegExp(String.raw`(?<![\w.])${OCTET}(?:\.${OCTET}){3}(?!\w|\.\d)`) },
  ipv6: {
    hint: ':',
    pattern:
      /(?<![\w:.])(?=[\da-f]{0,4}:[\da-f]{0,4}:)[\da-f:]{2,39}(?:(?:\.\d{1,3}){3})?(?<![\da-f]:)(?![\w]|:[\w:])/i,
    confirms: (found) => /\d/.test(found) && isIPv6(found),
  },
  card: {
    pattern: /(?<![\w.-])(?:[2-6]\d{12,18}|[2-6]\d{3}([ -])(?:\d{4}\1\d{4}\1\d{4}|\d{6}\1\d{4,5}))(?!\w)/,
    confirms: passesLuhn,
  },
  jwt: { hint: 'eyJ', pattern: /(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*/ },
  bearer: { hint: 'earer', pattern: /\b[Bb]earer (?<secret>[\w.~+/-]{8,}=*)/ },
  urlPassword: { hint: '://', pattern: /:\/\/[^\s/:@]*:(?<secret>[^\s/]+)@/ },
};

function passesLuhn(found: string): boolean {
  const digits = [...found.replace(/\D/g, '')].reverse();
  return (
    digits.reduce((sum, digit, n) => sum + (n % 2 === 0 ? Number(digit) : Number('0246813579'[Number(digit)])), 0) %
      10 ===
    0
  );
}
