import { readdirSync, readFileSync } from 'node:fs';
import { parseJson } from '../../src/event/json.js';

const FOLDER = new URL('../fixtures/fluentd/', import.meta.url);

/** Configurations, with what Fluentd gave for them. */
export const CASES = readdirSync(FOLDER).flatMap((file) =>
  parseJson(readFileSync(new URL(file, FOLDER), 'utf8')).map((each) => ({
    ...each,
    name: `${file.replace('.json', '')}/${each.name}`,
  })),
);
