// The page's only way to make elements. A string always becomes a text node or an attribute's value.

/** @typedef {Node | string | false} Child */
/** @typedef {Record<string, string | number>} Attributes */

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {(id: string) => HTMLInputElement} */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * Changes only what differs, so that a selection, a tooltip or a scroll position outlasts an update.
 * @type {(parent: Element, children: Child[]) => void}
 */
export function update(parent, children) {
  const wanted = children.filter((child) => child !== false);
  wanted.forEach((child, index) => {
    const [old, next] = [parent.childNodes[index], typeof child === 'string' ? new Text(child) : child];
    if (old === undefined) parent.append(next);
    else if (old.isEqualNode(next)) return;
    else if (old instanceof Element && next instanceof Element && old.tagName === next.tagName) {
      for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) set(old, name, value);
      update(old, [...next.childNodes]);
    } else old.replaceWith(next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** @type {<E extends Element>(element: E, attributes: Attributes, children: Child[]) => E} */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) set(element, name, String(value));
  element.append(...children.filter((child) => child !== false));
  return element;
}

/** @type {(element: Element, name: string, value: string) => void} */
function set(element, name, value) {
  // The Content-Security-Policy refuses a style that is set as an attribute.
  if (name === 'style' && element instanceof HTMLElement) element.style.cssText = value;
  else element.setAttribute(name, value);
}
