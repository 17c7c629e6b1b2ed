// What the shell says above and below every page.

import { h, render } from "./dom.js";

/**
 * The standing notices, by their source.
 * @type {Map<unknown, string>}
 */
const standing = new Map();

/**
 * Shows `text` above the page until `source` gives another, or none.
 * @param {unknown} source @param {string | null} text
 */
export function notice(source, text) {
  if ((standing.get(source) ?? null) === text) return;
  if (text) standing.set(source, text);
  else standing.delete(source);
  const away = standing.get("server");
  const texts = away ? [away] : [...new Set(standing.values())];
  const box = document.getElementById("notices");
  if (box)
    render(
      box,
      texts.map((one) => h("p", null, one)),
    );
}

/** @param {boolean} answers */
export function reportServer(answers) {
  notice("server", answers ? null : "The server does not answer. This page shows what it last knew, and keeps trying.");
}

/** @param {string[]} nodes */
export function reportMissing(nodes) {
  notice("nodes", nodes.length ? `This page is incomplete. No answer from: ${nodes.join(", ")}.` : null);
}

/**
 * A message that goes by itself.
 * @param {string} text @param {"ok" | "bad"} [tone]
 */
export function toast(text, tone = "ok") {
  const element = h("p", { class: `toast ${tone}` }, text);
  const box = /** @type {any} */ (document.getElementById("toasts"));
  box.append(element);
  // Shown anew, it lies above an open dialog.
  box.hidePopover();
  box.showPopover();
  setTimeout(() => element.remove(), tone === "bad" ? 10_000 : 3000);
}

/**
 * What went wrong, in the API's words.
 * @param {unknown} error
 */
export function reason(error) {
  return error instanceof Error ? error.message : String(error);
}
