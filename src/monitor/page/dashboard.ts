import type { Outline } from '../outline.js';
import type { Status } from '../protocol.js';
import { repeat } from './client.js';
import { byId, show } from './dom.js';
import { mountFinder } from './finder.js';
import { GraphView } from './graph.js';
import { History } from './history.js';
import { Inspector } from './inspector.js';
import { showLetters } from './letters.js';
import { refreshMembers, showDepartures } from './members.js';
import { showOverview, showVerdict } from './overview.js';
import { stateView } from './state.js';
import { showTasks } from './tasks.js';
import { showRecordAccess } from './token-form.js';
import { verdictOf } from './verdict.js';

const MODES: Record<Status['mode'], string> = { kafka: 'on Kafka', files: 'on files', service: 'with no broker' };

/** The page for one run. The selected step is in the address, so a link can point to it. */
export class Dashboard {
  readonly run: string;
  readonly #history: History;
  readonly #graph: GraphView;
  readonly #showState: (history: History) => void;
  #inspector: Inspector | undefined;

  constructor(
    readonly outline: Outline,
    first: Status,
  ) {
    this.run = first.run;
    this.#history = new History(first);
    show(byId('id'), outline.id);
    show(byId('mode'), MODES[first.mode]);
    byId('main').hidden = false;
    byId<HTMLInputElement>('totals').checked = first.finished;
    this.#showState = stateView(outline);
    const pick = (step: string): void => location.replace(`#${new URLSearchParams({ step })}`);
    this.#graph = new GraphView(outline, pick);
    mountFinder(outline.steps, pick);

    for (const id of ['totals', 'all-tasks']) byId(id).onchange = () => this.#draw();
    byId('close').onclick = () => this.#deselect();
    addEventListener('keydown', ({ key }) => {
      if (key === 'Escape' && this.#inspector && !document.querySelector('dialog[open]')) this.#deselect();
    });
    addEventListener('hashchange', () => this.#select());
    this.#draw();
    this.#select();
    if (first.mode === 'kafka') void repeat(5000, refreshMembers);
  }

  update(status: Status): void {
    // Once it has finished, every rate is zero.
    if (status.finished && !this.#history.latest.finished) byId<HTMLInputElement>('totals').checked = true;
    this.#history.add(status);
    showVerdict(verdictOf(this.#history, this.outline), this.outline);
    this.#draw();
  }

  #draw(): void {
    const history = this.#history;
    showRecordAccess(history.latest.records);
    showOverview(history);
    this.#graph.update(history, byId<HTMLInputElement>('totals').checked);
    this.#inspector?.update(history);
    showTasks(history.latest, byId('all-tasks').querySelector(':checked') !== null);
    this.#showState(history);
    showDepartures(history.latest);
    showLetters(history.latest);
  }

  #select(): void {
    const wanted = new URLSearchParams(location.hash.slice(1)).get('step');
    const step = this.outline.steps.find(({ name }) => name === wanted);
    show(byId('unknown-step'), !!wanted && !step && `This topology has no step named "${wanted}".`);
    this.#inspector?.close();
    this.#inspector = step && new Inspector(step, this.#history);
    this.#graph.select(step?.name);
  }

  #deselect(): void {
    // An empty fragment would scroll to the top.
    location.replace('#step=');
    this.#graph.focus();
  }
}
