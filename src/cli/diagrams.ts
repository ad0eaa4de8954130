import { counted } from '../event/describe.js';
import { printable } from '../event/printable.js';
import type { Edge, Outline, OutlineStep } from '../monitor/outline.js';

export const DIAGRAMS = { text: asText, mermaid: asMermaid, dot: asDot } as const;

function asText({ id, steps, edges, stages, topics }: Outline): string[] {
  const width = Math.max(...steps.map(({ name }) => name.length));
  const detailWidth = Math.max(...steps.map(({ detail }) => detail.length));
  const target = ({ label, to }: Edge): string => (label ? `${to} (${label})` : to);
  function line({ name, detail }: OutlineStep): string {
    const targets = edges.filter(({ from }) => from === name).map(target);
    const arrow = targets.length > 0 ? `-> ${targets.join(', ')}` : '';
    return `  ${name.padEnd(width)}  ${detail.padEnd(detailWidth)}  ${arrow}`.trimEnd();
  }
  const byName = new Map(steps.map((step) => [step.name, step]));
  return [
    `${id}: ${counted(steps.length, 'step')} in ${counted(stages.length, 'stage')}`,
    ...stages.flatMap((stage) => [
      '',
      `Stage ${stage.number}${stage.stores.length > 0 ? `, with state in ${stage.stores.join(', ')}` : ''}`,
      ...stage.steps.map((name) => line(byName.get(name) as OutlineStep)),
    ]),
    '',
    'Topics',
    ...topics.map(({ role, name }) => `  ${role.padEnd(12)}  ${name}`),
  ].map(printable);
}

const MERMAID_SHAPES: Partial<Record<OutlineStep['kind'], readonly [string, string]>> = {
  source: ['([', '])'],
  sink: ['([', '])'],
  keyed: ['[(', ')]'],
  repartition: ['[[', ']]'],
  branch: ['{{', '}}'],
};

function asMermaid(outline: Outline): string[] {
  // Mermaid reads HTML and Markdown in a label, so all but the plainest characters become its entity codes.
  const escaped = (text: string): string =>
    printable(text).replace(/[^\p{L}\p{N} .,@/-]/gu, (sign) => `#${sign.codePointAt(0)};`);
  const id = idsOf(outline);
  function node(step: OutlineStep): string {
    const [open, close] = MERMAID_SHAPES[step.kind] ?? ['[', ']'];
    return `    ${id(step.name)}${open}"${linesOf(step).map(escaped).join('<br>')}"${close}`;
  }
  return [
    'flowchart LR',
    ...outline.stages.flatMap(({ number }) => [
      `  subgraph stage${number} ["Stage ${number}"]`,
      ...outline.steps.filter(({ stage }) => stage === number).map(node),
      '  end',
    ]),
    ...outline.edges.map(({ from, to, kind, label }) => {
      return `  ${id(from)} ${kind === 'flow' ? '-->' : '-.->'}${label ? `|"${escaped(label)}"|` : ''} ${id(to)}`;
    }),
  ];
}

const DOT_SHAPES: Partial<Record<OutlineStep['kind'], string>> = {
  source: 'ellipse',
  sink: 'ellipse',
  keyed: 'cylinder',
  repartition: 'component',
  branch: 'hexagon',
};

function asDot(outline: Outline): string[] {
  const escaped = (text: string): string => printable(text).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
  const id = idsOf(outline);
  const node = (step: OutlineStep): string =>
    `    ${id(step.name)} [label="${linesOf(step).map(escaped).join('\\n')}", shape=${DOT_SHAPES[step.kind] ?? 'box'}];`;
  return [
    `digraph "${escaped(outline.id)}" {`,
    '  rankdir=LR;',
    ...outline.stages.flatMap(({ number }) => [
      `  subgraph cluster_${number} {`,
      `    label="Stage ${number}";`,
      ...outline.steps.filter(({ stage }) => stage === number).map(node),
      '  }',
    ]),
    ...outline.edges.map(({ from, to, kind, label }) => {
      const attributes = label ? ` [label="${escaped(label)}"${kind === 'flow' ? '' : ', style=dashed'}]` : '';
      return `  ${id(from)} -> ${id(to)}${attributes};`;
    }),
    '}',
  ];
}

/** A step's name could be a keyword of either language, so a node goes by its number. */
function idsOf({ steps }: Outline): (name: string) => string {
  return (name) => `s${steps.findIndex((step) => step.name === name)}`;
}

function linesOf({ name, detail }: OutlineStep): string[] {
  return detail ? [name, detail] : [name];
}
