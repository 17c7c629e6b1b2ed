// A page's filters live in its address, so that a view can be reloaded or passed on.

import { url } from "./api.js";

/**
 * The parameter, or "".
 * @param {string} name
 */
export function param(name) {
  return new URLSearchParams(location.search).get(name) ?? "";
}

/**
 * Changes parameters without loading the page. Null or "" removes one.
 * @param {import("./api.js").Query} changes
 */
export function setParams(changes) {
  const all = { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes };
  history.replaceState(null, "", url(location.pathname, all));
}
