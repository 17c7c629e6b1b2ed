// What the panels of the Live page share.

import { button, h, url } from "../../lib/ui.js";

/** More rows than these would only slow the page. */
const MAX_ROWS = 200;
/** A longer list is folded. */
const MAX_NAMES = 4;

/**
 * The user part of a SIP URI, which is what tells a lab's users and groups apart.
 * @param {string} id
 */
export function short(id) {
  return id.match(/^sips?:([^@]+)@/)?.[1] ?? id;
}

/** @param {string[]} ids */
export function names(ids, separator = ", ") {
  const list = (/** @type {string[]} */ some) => some.map(short).join(separator);
  if (ids.length <= MAX_NAMES) return ids.length ? h("span", { title: ids.join("\n") }, list(ids)) : dash();
  const [first, rest] = [ids.slice(0, MAX_NAMES - 1), ids.slice(MAX_NAMES - 1)];
  const more = h("span", { class: "muted" }, ` and ${rest.length} more`);
  return h("details", null, h("summary", null, list(first), more), list(rest));
}

export function dash() {
  return h("span", { class: "muted" }, "–");
}

/** @param {string} label @param {{user?: string, call?: string}} filter */
export function traceLink(label, filter) {
  return h("a", { href: url("/console/trace", filter), title: "Show its trace" }, label);
}

/** @param {string} label @param {() => unknown} run @param {string} title */
export function action(label, run, title) {
  return button(label, run, { class: "small", key: label, title });
}

/** @param {string} title @param {number} count */
export function counted(title, count) {
  return [title, count > 0 && h("span", { class: "muted" }, ` · ${count}`)];
}

/** @param {{latitude: number | null, longitude: number | null}} point */
export function coordinates({ latitude, longitude }) {
  return latitude === null || longitude === null ? null : `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

/**
 * The table of the first rows, and a line that counts the rest.
 * @template T
 * @param {T[]} rows @param {(rows: T[]) => HTMLElement} build
 */
export function capped(rows, build) {
  const rest = rows.length - MAX_ROWS;
  return [build(rows.slice(0, MAX_ROWS)), rest > 0 && h("p", { class: "muted" }, `${rest} more. Filter to find one.`)];
}
