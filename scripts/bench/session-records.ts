import { createHash } from 'node:crypto';

/** The key and value of a session's start, of about 500 bytes that hardly compress, or of its finish. */
export function sessionRecord(session: number, status: 'start' | 'done'): [key: string, value: string] {
  const noise = createHash('shake128', { outputLength: 312 }).update(`${session}`).digest('base64url');
  const host = `web-${(session + Number(status === 'done')) % 5000}`;
  const rest = status === 'start' ? { token: noise.slice(16) } : { code: 200 };
  return [host, JSON.stringify({ request_id: noise.slice(0, 16), status, host, session, ...rest })];
}
