import type { Sample, StepFigures } from '../observed.js';
import type { OutlineStep } from '../outline.js';
import type { Round } from '../protocol.js';
import { ask, Refusal, repeat } from './client.js';
import { byId, type Child, facts, html, isInUse, show } from './dom.js';
import { explainButton } from './explanation.js';
import { perSecond, timeOfDay, whole } from './format.js';
import { type History, ofStep, ofTasks } from './history.js';

const MAX_SHOWN = 50;
const SAMPLE =
  'This is a sample: past 10 records a second on one side, the rest are left out. A list waits while you point at it.';
const SIDES = ['in', 'out', 'dropped'] as const;
/** A JSON string, which may have been cut short, and the colon that makes it a key. */
const STRING = /("(?:[^"\\]|\\.)*"?:?)/;

/** One step's figures, and a live sample of what enters it, leaves it and is dropped by it. */
export class Inspector {
  readonly #closing = new AbortController();
  #paused = false;
  #mayTap = false;
  #explains = false;
  /** It is replaced when the filter changes. `unseen` has what came while its list was in use, oldest first. */
  #tapping = { where: '', cursor: undefined as Round['cursor'], isOver: false, unseen: [] as Sample[] };

  constructor(
    private readonly step: OutlineStep,
    history: History,
  ) {
    show(byId('inspected'), step.name);
    show(byId('inspected-detail'), step.detail);
    const filter = byId<HTMLInputElement>('where');
    filter.onchange = () => this.#restart(filter.value.trim());
    this.#restart(filter.value.trim());
    byId('entering').hidden = step.kind === 'source';
    byId('leaving').hidden = step.kind === 'sink' || step.kind === 'again';
    byId('pause').onclick = () => this.#pause(!this.#paused);
    this.#pause(false);
    this.update(history);
    byId('inspector').hidden = false;
    byId('inspector').scrollIntoView({ block: 'nearest' });
    void repeat(500, () => this.#tap(), this.#closing.signal);
  }

  close(): void {
    this.#closing.abort();
    byId('inspector').hidden = true;
  }

  update(history: History): void {
    const { name, kind } = this.step;
    const status = history.latest;
    function flow(title: string, read: (figures: StepFigures) => number, always = false): [string, string] | false {
      const measure = ofStep(name, read);
      const rate = status.finished ? '' : ` · ${perSecond(history.rate(measure))}`;
      return (always || measure(status) > 0) && [title, whole(measure(status)) + rate];
    }
    const pairs = [
      flow('In', ({ received }) => received, true),
      flow('Out', ({ sent, written }) => Object.values(sent).reduce((sum, each) => sum + each, written), true),
      flow('Dropped', ({ dropped }) => dropped),
      flow('Late', ({ sent }) => (kind === 'keyed' && sent.late) || 0),
      flow('Dead', ({ dead }) => dead),
      flow('Retries', ({ retries }) => retries),
      kind === 'keyed' && (['Open keys', whole(ofTasks(({ openKeys }) => openKeys[name])(status))] as const),
    ];
    show(byId('inspected-facts'), ...facts(pairs));
    this.#mayTap = status.records === 'shown';
    this.#explains = status.explains;
    byId('dropping').hidden = ofStep(name, ({ dropped }) => dropped)(status) === 0;
    for (const id of ['samples', 'pause', 'where']) byId(id).hidden = !this.#mayTap;
    if (!this.#mayTap) show(byId('tap-note'), 'Records are hidden. See the top of the page.');
  }

  #pause(paused: boolean): void {
    this.#paused = paused;
    show(byId('pause'), paused ? 'Resume' : 'Pause');
  }

  #restart(where: string): void {
    this.#tapping = { where, cursor: undefined, isOver: false, unseen: [] };
    show(byId('tap-note'), SAMPLE);
    for (const side of SIDES) show(byId(`samples-${side}`));
  }

  async #tap(): Promise<void> {
    const tapping = this.#tapping;
    if (this.#paused || !this.#mayTap || tapping.isOver) return;
    const query = new URLSearchParams({ step: this.step.name });
    if (tapping.where !== '') query.set('where', tapping.where);
    if (tapping.cursor !== undefined) query.set('after', `${tapping.cursor}`);
    const round = await ask<Round>(`sample?${query}`).catch((error: unknown) =>
      error instanceof Refusal ? error.message : 'The process does not answer.',
    );
    if (this.#closing.signal.aborted || this.#paused || tapping !== this.#tapping) return;
    if (typeof round === 'string') return show(byId('tap-note'), round);
    tapping.cursor = round.cursor;
    tapping.isOver = round.finished;
    show(
      byId('tap-note'),
      round.finished ? "The input has ended. This is a sample of the step's first records." : SAMPLE,
    );
    const samples = round.finished ? round.samples : [...tapping.unseen.splice(0), ...round.samples];
    for (const side of SIDES) {
      const list = byId(`samples-${side}`);
      const own = samples.filter((sample) => sample.side === side).slice(-MAX_SHOWN);
      const rows = (): HTMLElement[] => own.map((sample) => row(sample, this.#explains));
      if (round.finished) show(list, ...rows());
      else if (list.children.length > 0 && isInUse(list)) tapping.unseen.push(...own);
      else list.prepend(...rows().reverse());
      while (list.children.length > MAX_SHOWN) list.lastElementChild?.remove();
    }
  }
}

function row({ time, origin, tag, port, record }: Sample, explains: boolean): HTMLElement {
  const about = [timeOfDay(time), origin, tag].map((text) => html('span', {}, text));
  const button = explains && explainButton(origin);
  const item = html(
    'li',
    {},
    html('p', {}, ...about, port !== '' && html('b', {}, port), button),
    html('pre', {}, ...coloured(record)),
  );
  // A drag that selects text ends in a click too.
  if (button) item.onclick = ({ target }) => void (target !== button && getSelection()?.isCollapsed && button.click());
  return item;
}

/** Tells keys from values, and breaks the line after each \n, so that a stack trace looks like one. */
function coloured(json: string): Child[] {
  return json.split(STRING).map((part) => {
    if (!part.startsWith('"')) return part;
    if (part.endsWith('":')) return html('span', { class: 'key' }, part);
    return html(
      'span',
      { class: 'string' },
      part.replace(/\\./g, (pair) => (pair === '\\n' ? `${pair}\n` : pair)),
    );
  });
}
