import { Refusal, request } from './client.js';
import { byId, html, show } from './dom.js';

let latest: object | undefined;

/** Opens the explanation of the record with this origin. */
export function explainButton(origin: string): HTMLElement {
  const button = html('button', { type: 'button', class: 'explain', 'aria-label': `Explain ${origin}` }, 'Explain');
  button.onclick = () => explain(origin);
  return button;
}

async function explain(origin: string): Promise<void> {
  const [dialog, own] = [byId<HTMLDialogElement>('explanation'), {}];
  latest = own;
  byId('explanation-close').onclick = () => dialog.close();
  show(byId('explanation-text'), `Reading the input again, to follow ${origin}…`);
  dialog.showModal();
  let text: string | undefined;
  while (text === undefined && dialog.open && latest === own) {
    text = await request(`explain?${new URLSearchParams({ origin })}`)
      .then((response) => (response.status === 202 ? undefined : response.text()))
      .catch((error: unknown) => (error instanceof Refusal ? error.message : 'The process does not answer.'));
  }
  if (latest === own) show(byId('explanation-text'), text);
}
