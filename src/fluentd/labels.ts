import type { TagPattern } from '../operators/tags/tag-pattern.js';
import { didYouMean } from '../options.js';
import { type Compiler, faultsIn } from './compiler.js';
import { type Link, NEXT, repartitionIn } from './flow.js';
import { BadValue, isRefusal, type Problem, problemAt } from './problems.js';
import { type Block, ROOT } from './routing/routes.js';
import { TagFilter } from './routing/tags.js';
import { rubyPattern } from './ruby-regexp.js';
import { headOf } from './settings.js';
import { untranslated } from './spot.js';
import type { Section } from './syntax/sections.js';

const KNOWN = ['source', 'filter', 'match', 'label', 'system', 'worker'];

/** Reads the sections of each label into blocks. */
export class LabelReader {
  readonly spots: Link[] = [];

  constructor(
    private readonly compiler: Compiler,
    private readonly problems: Problem[],
  ) {}

  refuse(section: Section, message: string): void {
    this.#mark(section, [problemAt(section, 'error', `${headOf(section)}: ${message}`)]);
  }

  blocksOf(label: string, parent: Section, sections: readonly Section[]): Block[] {
    this.#mark({ ...parent, text: '' }, parent.faults);
    for (const [name, param] of parent.params)
      if (name !== '@log_level')
        this.problems.push(problemAt(param, 'warning', `${name}: it stands in no plugin's section, so it is ignored.`));
    const blocks: Block[] = [];
    for (const section of sections) {
      if (section.name === 'filter' || section.name === 'match') this.#add(blocks, section, label);
      else if (section.name === 'system') this.#mark(section, faultsIn(section));
      else if (label !== ROOT && KNOWN.includes(section.name))
        this.refuse(section, 'it cannot stand in a label. Move it to the top level.');
      else if (!KNOWN.includes(section.name))
        this.problems.push(
          problemAt(
            section,
            'warning',
            `<${section.name}> has no meaning here, so it is ignored.${didYouMean(section.name, KNOWN)}`,
          ),
        );
    }
    return blocks;
  }

  #add(blocks: Block[], section: Section, label: string): void {
    const pattern = section.argument.split(/\s+/).join(' ') || '**';
    const flow = this.compiler.flowOf(section, section.name === 'filter' ? 'filter' : 'output', { label, pattern });
    let filter: TagFilter;
    try {
      filter = new TagFilter(tagPattern(pattern));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.refuse(section, error.message);
      return;
    }
    const last = blocks.at(-1);
    // Filters leave the tag as it is, so what follows one under its pattern needs no second test.
    if (
      last?.flow.end === NEXT &&
      `${last.filter.pattern}` === `${filter.pattern}` &&
      !repartitionIn(last.flow) &&
      !repartitionIn(flow)
    ) {
      const links = [...last.flow.links, ...flow.links];
      blocks.splice(-1, 1, { filter, flow: { ...flow, links }, sections: [...last.sections, section] });
    } else blocks.push({ filter, flow, sections: [section] });
  }

  #mark(section: Section, errors: readonly Problem[]): void {
    this.problems.push(...errors);
    if (errors.length > 0) this.spots.push(untranslated(section, errors));
  }
}

function tagPattern(text: string): TagPattern {
  const patterns = text.split(' ');
  if (text.length > 4096) throw new BadValue('the pattern is longer than 4,096 characters. Use wildcards.');
  if (!patterns.some((pattern) => pattern.startsWith('/'))) return text;
  if (!patterns.every((pattern) => /^\/.+\/$/.test(pattern)))
    throw new BadValue(
      'a regular expression must end in a slash, and cannot stand beside a plain pattern. Write one for all.',
    );
  return rubyPattern(patterns.map((pattern) => pattern.slice(1, -1)).join('|')).regexp;
}
