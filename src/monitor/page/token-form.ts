import type { RecordAccess } from '../protocol.js';
import { hasToken, rememberToken } from './client.js';
import { byId, show } from './dom.js';

export function mountTokenForm(onToken: () => void): void {
  byId('token-form').onsubmit = (event) => {
    event.preventDefault();
    const field = byId<HTMLInputElement>('token');
    rememberToken(field.value.trim());
    field.value = '';
    onToken();
  };
}

export function showRecordAccess(access: RecordAccess): void {
  byId('records-off').hidden = access !== 'off';
  byId('token-form').hidden = access !== 'needs-token';
  show(byId('token-fault'), access === 'needs-token' && hasToken() && 'That is not the token.');
}
