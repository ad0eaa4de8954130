import { Code, ts } from '../code/code.js';
import { type Flow, type Link, link, NEXT, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';

// The outputs that only route or print.

const UNCHANGED = new Code((_: unknown, event: unknown) => event, ts`(_, event) => event`);
const passing = (name: string): Link => pipe('transform', name, UNCHANGED);

export const stdout: Plugin = (settings, { custom }) => ({
  links: [...injectionIn(settings), link('print', { format: formatterIn(settings, custom) })],
});

export const stdoutFilter: Plugin = (settings, context) => {
  const { links } = stdout(settings, context);
  // What is injected is only for the printed copy.
  return { links: links.length === 1 ? links : [{ ...passing('stdout'), sides: { '': { links } } }], end: NEXT };
};

export const nothing: Plugin = (settings) => {
  settings.accept(/^never_flush$/);
  return { links: [] };
};

export const relabel: Plugin = (settings, { reemit }) => {
  settings.require('@label');
  return { links: [], end: reemit() };
};

export const copy: Plugin = (settings, { output }) => {
  settings.accept(/^(?:deep_copy|copy_mode)$/);
  const stores = settings.children('store');
  if (stores.length === 0) settings.refuse('it needs a <store> section for each copy. Add them.');
  const flows = stores.flatMap((store) => {
    const flow = output(store);
    if (!store.section.argument.includes('ignore_if_prev_success')) return flow;
    store.warn('no output gives up here, so this fallback never gets an event.');
    return [];
  });
  const used = flows.filter(({ links, end, copies }) => links.length > 0 || end || copies);
  // Copies are served in the order of their first steps, so one that only jumps needs a step to keep its turn.
  const inTurn = (flow: Flow, n: number): Flow =>
    flow.links.length > 0 || n === used.length - 1 ? flow : { ...flow, links: [passing('copy')] };
  return { links: [], copies: used.map(inTurn) };
};
