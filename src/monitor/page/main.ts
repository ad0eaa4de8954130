import type { Outline } from '../outline.js';
import type { Status } from '../protocol.js';
import { ask, repeat } from './client.js';
import { Dashboard } from './dashboard.js';
import { showVerdict } from './overview.js';
import { mountThemeButton } from './theme.js';
import { mountTokenForm } from './token-form.js';

let dashboard: Dashboard | undefined;

async function refresh(): Promise<void> {
  let status: Status;
  let outline: Outline;
  try {
    status = await ask('status');
    outline = dashboard?.outline ?? (await ask('outline'));
  } catch {
    document.body.classList.add('stale');
    showVerdict({ tone: 'bad', title: 'No answer', reason: 'The process has ended, or cannot be reached.' });
    return;
  }
  document.body.classList.remove('stale');
  dashboard ??= new Dashboard(outline, status);
  if (status.run === dashboard.run) dashboard.update(status);
  else location.reload();
}

mountThemeButton();
mountTokenForm(refresh);
void repeat(1000, refresh);
