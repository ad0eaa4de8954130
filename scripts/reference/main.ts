// npm run reference: writes the pages of docs/reference that are made from the source.
import { writeFileSync } from 'node:fs';
import { apiPage, entryPoints } from './api.js';
import { commandsPage } from './commands.js';

writeFileSync(new URL('../../docs/reference/api.md', import.meta.url), apiPage(entryPoints()));
writeFileSync(new URL('../../docs/reference/commands.md', import.meta.url), commandsPage());
