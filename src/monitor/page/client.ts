const TOKEN = 'millrace.token';
const TIMEOUT = 10_000;

/** The server has answered with a sentence that says why not. */
export class Refusal extends Error {}

/** The token stays in this tab, and travels only in a header, since addresses get into histories and logs. */
export function rememberToken(token: string): void {
  sessionStorage.setItem(TOKEN, token);
}

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN) !== null;

/** The path is relative, so the page also works behind a proxy's prefix. */
export async function request(path: string): Promise<Response> {
  const headers = hasToken() ? { authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : undefined;
  const response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(TIMEOUT) });
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

/** For an answer in JSON. */
export const ask = async <T>(path: string): Promise<T> => (await request(path)).json();

/** Starts the work at most once an interval, and never while the tab is hidden. */
export async function repeat(interval: number, work: () => Promise<void>, signal?: AbortSignal): Promise<void> {
  for (;;) {
    while (document.hidden)
      await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }));
    if (signal?.aborted) return;
    await Promise.all([work(), new Promise((resolve) => setTimeout(resolve, interval))]);
  }
}
