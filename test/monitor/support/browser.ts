import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect } from 'vitest';
import { testNeeding } from '../../connectors/support/service.js';
import { eventually } from '../../support/eventually.js';
import { pathOf } from './tools.js';

const executablePath = pathOf('chromium');

export const hasChromium = executablePath !== undefined;

/** A test that needs Chromium. */
export const test = testNeeding('Chromium', hasChromium, "Install Debian's chromium, as .ci/run does.");

/** Keeps every state that the top line has had, however briefly. */
const RECORDER = `window.topLines = [];
  new MutationObserver(() => {
    const [verdict, reason] = ['verdict', 'reason'].map((id) => document.getElementById(id));
    const line = verdict?.dataset.tone + ': ' + verdict?.textContent + ': ' + reason?.textContent;
    if (verdict?.dataset.tone && line !== topLines.at(-1)) topLines.push(line);
  }).observe(document, { subtree: true, childList: true, attributeFilter: ['data-tone'] });`;

/** One Chromium for the tests of a file. It gives the function that opens a page. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    if (executablePath) browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser?.close());

  /** `faults` gathers script errors, breaches of the page's policy, and requests to anywhere else. */
  return async function open({ onTestFinished }, url: string) {
    const page = await browser.newPage({ reducedMotion: 'reduce' });
    onTestFinished(() => page.close());
    page.setDefaultTimeout(120_000);
    const faults: string[] = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => line.type() === 'error' && faults.push(line.text()));
    page.on('request', (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()));
    await page.addInitScript(RECORDER);
    await page.goto(url);
    const shows = (selector: string, wanted: string | RegExp) =>
      eventually(async () => expect((await page.locator(selector).allTextContents()).join('\n')).toMatch(wanted));
    /** Each as "tone: title: reason". */
    const topLines = () => page.evaluate<string[]>('topLines');
    const says = (wanted: RegExp) => eventually(async () => expect((await topLines()).at(-1)).toMatch(wanted));
    /** Gives the top lines from the first that matches, once two more statuses have come. */
    async function saysFrom(first: RegExp) {
      for (let n = 0; n < 2; n++) await page.waitForResponse(/api\/status/);
      const lines = await topLines();
      return lines.slice(lines.findIndex((line) => first.test(line)));
    }
    return { page, faults, shows, says, saysFrom, topLines };
  };
}
