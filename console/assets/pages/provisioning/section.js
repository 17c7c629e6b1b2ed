// What the tabs of the page share.

import { api, button, confirmDialog, h, toast } from "../../lib/ui.js";

/** @typedef {() => unknown} Reload */
/**
 * @template T
 * @typedef {object} Section
 * @property {string} title
 * @property {() => Promise<T[]>} load
 * @property {(row: T) => string} text What a search looks through.
 * @property {(rows: T[], reload: Reload) => HTMLElement} table
 * @property {{label: string, run: (reload: Reload) => unknown}} [add]
 */

/**
 * The values of a form that are not blank and differ from `shown`, so that the rest stays as it is.
 * @param {Record<string, any>} values @param {Record<string, any>} shown
 */
export function changes(values, shown) {
  const given = Object.entries(values).filter(([, value]) => value !== "" && value !== null);
  return Object.fromEntries(given.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(shown[name])));
}

/**
 * The buttons at the end of a row.
 * @param {[label: string, action: () => unknown][]} actions
 */
export function rowButtons(actions) {
  return h("span", { class: "row-buttons" }, actions.map(([label, action]) => button(label, action, { class: "small" })));
}

/**
 * Asks, and then deletes what `target` names.
 * @param {string} name @param {string} consequence @param {string} target @param {Reload} reload
 */
export function confirmDeletion(name, consequence, target, reload) {
  confirmDialog(`Delete ${name}?`, consequence, "Delete", async () => {
    await api("DELETE", target);
    toast(`Deleted ${name}`);
    reload();
  });
}

/**
 * What is between the scheme and the host.
 * @param {string} uri
 */
export function userPart(uri) {
  return uri.replace(/^\w+:/, "").replace(/@.*/, "");
}
