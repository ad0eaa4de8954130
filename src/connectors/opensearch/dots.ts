import type { Fields } from '../../event/event.js';
import { isFields, put } from '../../event/record.js';

/** As in `labels`, `namespace_labels` and `podAnnotations`. */
const LABELS = /(?:labels|annotations)$/i;

/**
 * A dot in a name makes an object, so the labels `app` and `app.kubernetes.io/name` cannot share a mapping. This turns the
 * dots into underscores, in all names or only within labels. What needs no change is shared, and not copied.
 */
export function withoutDots(value: unknown, inAll: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => withoutDots(item, inAll));
  if (!isFields(value)) return value;
  const fields: Fields = {};
  let isChanged = false;
  for (const name of Object.keys(value)) {
    const given = value[name];
    const item = typeof given === 'object' ? withoutDots(given, inAll || LABELS.test(name)) : given;
    let plain = name;
    if (inAll && name.includes('.')) {
      plain = name.replaceAll('.', '_');
      while (Object.hasOwn(value, plain) || Object.hasOwn(fields, plain)) plain += '_';
    }
    put(fields, plain, item);
    isChanged ||= plain !== name || item !== given;
  }
  return isChanged ? fields : value;
}
