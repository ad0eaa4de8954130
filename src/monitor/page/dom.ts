// Strings become text nodes, and the page's policy turns innerHTML off, so no log line can become markup.

export type Child = Node | string | false | undefined;
type Attributes = Readonly<Record<string, string | number | undefined>>;

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function filled<T extends Element>(element: T, attributes: Attributes, children: readonly Child[]): T {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, `${value}`);
  element.append(...present(children));
  return element;
}

const present = (children: readonly Child[]): (Node | string)[] =>
  children.filter((child) => child !== false && child !== undefined);

export function byId<T extends Element = HTMLElement>(id: string): T {
  return document.querySelector(`#${id}`) as T;
}

/** Replaces only the children that differ, so that a selection or a tooltip in the others survives. */
export function show(parent: Element, ...children: Child[]): void {
  const fresh = present(children).map((child) => (typeof child === 'string' ? new Text(child) : child));
  const old = [...parent.childNodes];
  fresh.forEach((node, n) => {
    if (!old[n]) parent.append(node);
    else if (!old[n].isEqualNode(node)) old[n].replaceWith(node);
  });
  for (const node of old.slice(fresh.length)) node.remove();
}

/** Whether the pointer or the keyboard is in it, so that its rows must not move. */
export const isInUse = (list: Element): boolean => list.matches(':hover, :has(:focus-visible)');

/** Terms and their values, for a `dl`. */
export function facts(pairs: readonly (readonly [string, string] | false)[]): HTMLElement[] {
  return pairs.flatMap((pair) => (pair ? html('div', {}, html('dt', {}, pair[0]), html('dd', {}, pair[1])) : []));
}

export const note = (text: string): HTMLElement => html('p', { class: 'note' }, text);

/** Selects the step, by way of the address. */
export const stepLink = (step: string): HTMLElement => html('a', { href: `#${new URLSearchParams({ step })}` }, step);
