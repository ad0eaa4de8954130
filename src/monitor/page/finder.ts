import type { OutlineStep } from '../outline.js';
import { byId, html, show } from './dom.js';

/** The steps that some text finds: by their whole name, then by a part of it, and only then by what they read or write. */
function matching(steps: readonly OutlineStep[], text: string): OutlineStep[] {
  const wanted = text.toLowerCase();
  const ways: ((step: OutlineStep) => boolean)[] = [
    ({ name }) => name === text,
    ({ name }) => name.toLowerCase().startsWith(wanted),
    ({ name }) => name.toLowerCase().includes(wanted),
    ({ detail }) => detail.toLowerCase().includes(wanted),
  ];
  return [...new Set(ways.flatMap((way) => steps.filter(way)))];
}

/** Enter picks the best match, and then each next one in turn. */
export function mountFinder(steps: readonly OutlineStep[], onPick: (step: string) => void): void {
  const finder = byId<HTMLInputElement>('finder');
  let place = -1;

  function next(): void {
    const text = finder.value.trim();
    if (text === '') return;
    const found = matching(steps, text);
    place = (place + 1) % Math.max(1, found.length);
    const step = found[place];
    show(byId('found'), step ? `${place + 1} of ${found.length}` : 'No step matches.');
    if (step) onPick(step.name);
  }

  byId('step-names').append(...steps.map(({ name }) => html('option', { value: name })));
  finder.onkeydown = ({ key }) => void (key === 'Enter' && next());
  finder.oninput = (event) => {
    place = -1;
    show(byId('found'));
    // A name has been picked from the list, and not typed.
    if (!(event instanceof InputEvent) || event.inputType === 'insertReplacementText') next();
  };
}
