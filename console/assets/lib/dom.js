// Builds and updates the DOM. A string only ever becomes a text node, so what a client sent stays text.

/** @typedef {Node | string | number | boolean | null | undefined} Leaf */
/** @typedef {Leaf | Leaf[] | (Leaf | Leaf[])[]} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * The `on…` properties that each element was given.
 * @type {WeakMap<Element, string[]>}
 */
const handlers = new WeakMap();

/**
 * An element. `on…` attributes are handlers, `key` names it for {@link render}, and false or null leaves one out.
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag @param {Attributes | null} [attributes] @param {...Child} children
 * @returns {HTMLElementTagNameMap[T]}
 */
export function h(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * The same for SVG.
 * @param {keyof SVGElementTagNameMap} tag @param {Attributes | null} [attributes] @param {...Child} children
 */
export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Makes `children` the content of `parent`, changing only what differs, so that focus, selection and scrolling stay.
 * @param {Element} parent @param {...Child} children
 */
export function render(parent, ...children) {
  reconcile(parent, nodes(children));
}

/**
 * @template {Element} E
 * @param {E} element @param {Attributes | null | undefined} attributes @param {Child[]} children
 */
function fill(element, attributes, children) {
  const events = [];
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") {
      Reflect.set(element, name, value);
      events.push(name);
    } else if (typeof value === "boolean" && name.startsWith("aria-")) {
      element.setAttribute(name, String(value));
    } else if (value !== false && value != null) {
      element.setAttribute(name === "key" ? "data-key" : name, value === true ? "" : String(value));
    }
  }
  if (events.length) handlers.set(element, events);
  element.append(...nodes(children));
  return element;
}

/** @param {Child[]} children @returns {Node[]} */
function nodes(children) {
  const leaves = children.flat(3).filter((child) => child != null && typeof child !== "boolean" && child !== "");
  return leaves.map((child) => (child instanceof Node ? child : document.createTextNode(String(child))));
}

/** @param {Node} node */
function identity(node) {
  return `${node.nodeName} ${(node instanceof Element && node.getAttribute("data-key")) || ""}`;
}

/** @param {Element} parent @param {Node[]} wanted */
function reconcile(parent, wanted) {
  const same = new Set(wanted);
  /** @type {Map<string, Node[]>} */
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    if (same.has(node)) continue;
    const alike = spare.get(identity(node));
    if (alike) alike.push(node);
    else spare.set(identity(node), [node]);
  }
  const result = wanted.map((node) => {
    const old = node.parentNode === parent ? undefined : spare.get(identity(node))?.pop();
    if (old) update(old, node);
    return old ?? node;
  });
  for (const node of [...spare.values()].flat()) parent.removeChild(node);
  let next = parent.firstChild;
  for (const node of result) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** @param {Node} old @param {Node} fresh */
function update(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  // The reader opens and closes these, and a button is busy until its action ends.
  const isState = (/** @type {string} */ name) => name === "open" || name === "aria-busy";
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !isState(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !isState(name)) old.setAttribute(name, value);
  }
  const events = handlers.get(fresh) ?? [];
  for (const name of [...(handlers.get(old) ?? []), ...events]) Reflect.set(old, name, Reflect.get(fresh, name));
  handlers.set(old, events);
  reconcile(old, [...fresh.childNodes]);
}
