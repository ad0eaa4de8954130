import type { Sample, StepFigures } from '../observed.js';
import type { OutlineStep } from '../outline.js';
import type { Round } from '../protocol.js';
import { ask, Refusal, repeat } from './client.js';
import { byId, type Child, facts, html, show } from './dom.js';
import { perSecond, timeOfDay, whole } from './format.js';
import { type History, ofStep, ofTasks } from './history.js';

const MAX_SHOWN = 50;
const SIDES = ['in', 'out'] as const;
/** A JSON string, which may have been cut short, and the colon that makes it a key. */
const STRING = /("(?:[^"\\]|\\.)*"?:?)/;

/** One step's figures, and a live sample of what enters and leaves it. */
export class Inspector {
  readonly #closing = new AbortController();
  #paused = false;
  #mayTap = false;
  #hasLastRound = false;

  constructor(
    private readonly step: OutlineStep,
    history: History,
  ) {
    show(byId('inspected'), step.name);
    show(byId('inspected-detail'), step.detail);
    for (const id of ['tap-note', 'samples-in', 'samples-out']) show(byId(id));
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
    byId('samples').hidden = byId('pause').hidden = !this.#mayTap;
    if (!this.#mayTap) show(byId('tap-note'), 'Records are hidden. See the top of the page.');
  }

  #pause(paused: boolean): void {
    this.#paused = paused;
    show(byId('pause'), paused ? 'Resume' : 'Pause');
  }

  async #tap(): Promise<void> {
    if (this.#paused || !this.#mayTap || this.#hasLastRound) return;
    let fault: string | undefined;
    const round = await ask<Round>(`sample?${new URLSearchParams({ step: this.step.name })}`).catch((error) => {
      fault = error instanceof Refusal ? error.message : undefined;
    });
    if (this.#closing.signal.aborted || this.#paused) return;
    show(byId('tap-note'), fault);
    if (!round) return;
    this.#hasLastRound = round.finished;
    if (round.finished) show(byId('tap-note'), "The input has ended. These are the step's first records.");
    for (const side of SIDES) {
      const list = byId(`samples-${side}`);
      const rows = round.samples.filter((sample) => sample.side === side).map(row);
      if (round.finished) show(list, ...rows);
      else list.prepend(...rows.reverse());
      while (list.children.length > MAX_SHOWN) list.lastElementChild?.remove();
    }
  }
}

function row({ time, origin, tag, port, record }: Sample): HTMLElement {
  const about = [timeOfDay(time), origin, tag].map((text) => html('span', {}, text));
  return html(
    'li',
    {},
    html('p', {}, ...about, port !== '' && html('b', {}, port)),
    html('pre', {}, ...coloured(record)),
  );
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
