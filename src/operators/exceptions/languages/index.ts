import type { Grammar } from '../grammar.js';
import { csharp } from './csharp.js';
import { dart } from './dart.js';
import { elixir } from './elixir.js';
import { go } from './go.js';
import { java } from './java.js';
import { javascript } from './javascript.js';
import { php } from './php.js';
import { python } from './python.js';
import { ruby } from './ruby.js';
import { rust } from './rust.js';

/** A language whose stack traces Millrace knows. */
export type Language = 'csharp' | 'dart' | 'elixir' | 'go' | 'java' | 'javascript' | 'php' | 'python' | 'ruby' | 'rust';

/** If a trace fits two, the earlier names it. C#'s frames fit Java's grammar, but not the other way round. */
export const GRAMMARS: readonly Grammar[] = [csharp, dart, elixir, go, java, javascript, php, python, ruby, rust];
