import { didYouMean } from '../../options.js';
import type { Settings } from '../settings.js';

/** A section's `@type`, or the older `type`, or another parameter that names one. It must be a known one. */
export function typeOf(
  settings: Settings,
  kind: string,
  known: readonly string[],
  { param = settings.has('@type') || !settings.has('type') ? '@type' : 'type', remedy = '' } = {},
): string | undefined {
  if (!settings.require(param)) return undefined;
  const type = settings.text(param) as string;
  if (known.includes(type)) return type;
  const choices = didYouMean(type, known) || ` There are ${known.join(', ')}.`;
  return settings.refuse(
    `there is no ${kind} "${type}".${choices} ${remedy || 'Register your own with --plugin.'}`,
    param,
  );
}
