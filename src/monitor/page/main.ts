import type { Outline } from '../outline.js';
import type { Status } from '../protocol.js';
import { ask, repeat } from './client.js';
import { Dashboard } from './dashboard.js';
import { showVerdict } from './overview.js';
import { mountThemeButton } from './theme.js';
import { mountTokenForm } from './token-form.js';
import { lostContact } from './verdict.js';

/** The top line must not stay green for as long as a request may take. */
const SILENT_AFTER = 3000;
const WHILE_HIDDEN = 5000;

let dashboard: Dashboard | undefined;
let heardAt: number | undefined;

function showSilence(): void {
  document.body.classList.add('stale');
  showVerdict(lostContact(heardAt, navigator.onLine), dashboard?.outline);
}

async function refresh(): Promise<void> {
  const silence = setTimeout(showSilence, SILENT_AFTER);
  let status: Status;
  let outline: Outline;
  try {
    status = await ask('status');
    outline = dashboard?.outline ?? (await ask('outline'));
  } catch {
    return showSilence();
  } finally {
    clearTimeout(silence);
  }
  heardAt = Date.now();
  document.body.classList.remove('stale');
  dashboard ??= new Dashboard(outline, status);
  if (status.run === dashboard.run) dashboard.update(status);
  else location.reload();
}

mountThemeButton();
mountTokenForm(refresh);
void repeat(1000, refresh);
// A hidden tab still shows its title.
setInterval(() => document.hidden && refresh(), WHILE_HIDDEN);
