// All text reaches the document through `h`, as text nodes with control and bidi characters spelled out.
import { printable } from "../../wire/text.ts";

export type Child = Node | string | number | false | null | undefined | Child[];
/** `data-key` names an element among its siblings, so that it keeps its identity when they are reordered. */
export type Attributes = Record<string, string | number | boolean | undefined>;

export function h(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  append(element, children);
  return element;
}

function append(parent: Element, child: Child): void {
  if (Array.isArray(child)) for (const each of child) append(parent, each);
  else if (child instanceof Node) parent.append(child);
  else if (child || child === 0) parent.append(printable(String(child)));
}

/** Changes only what differs, so that focus, selection and scrolling outlast an update. */
export function update(target: Element, ...children: Child[]): void {
  const focused = document.activeElement;
  const hadFocus = focused instanceof HTMLElement && target.contains(focused);
  const region = focused?.parentElement?.closest<HTMLElement>("[tabindex]");
  patchChildren(target, h("div", {}, children));
  if (!hadFocus || document.activeElement === focused) return;
  // Moving an element blurs it. If it is gone, the keyboard carries on from its region.
  (focused.isConnected ? focused : region)?.focus({ preventScroll: true });
}

function patchChildren(target: Element, wanted: Element): void {
  const unused = new Map<string, ChildNode[]>();
  for (const node of target.childNodes) unused.set(kindOf(node), [...(unused.get(kindOf(node)) ?? []), node]);
  const nodes = [...wanted.childNodes].map((node) => {
    const old = unused.get(kindOf(node))?.shift();
    if (old) patch(old, node);
    return old ?? node;
  });
  for (const node of [...unused.values()].flat()) node.remove();
  for (const [index, node] of nodes.entries()) {
    const present = target.childNodes[index] ?? null;
    if (present !== node) target.insertBefore(node, present);
  }
}

function kindOf(node: Node): string {
  return node instanceof Element ? `${node.tagName} ${node.id} ${node.getAttribute("data-key")}` : "text";
}

function patch(old: Node, wanted: Node): void {
  if (!(old instanceof Element && wanted instanceof Element)) {
    if (old.nodeValue !== wanted.nodeValue) old.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  patchChildren(old, wanted);
}
