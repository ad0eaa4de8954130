import type { Grammar } from '../grammar.js';
import { java } from './java.js';
import { python } from './python.js';

export type Language = 'java' | 'python';

export const GRAMMARS: Readonly<Record<Language, Grammar>> = { java, python };
