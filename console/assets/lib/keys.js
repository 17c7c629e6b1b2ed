// Keyboard shortcuts.

/** @typedef {{keys: string, does: string, run: (() => unknown) | null, scope: string}} Shortcut */

/** @type {Shortcut[]} */
export const shortcuts = [];

/**
 * Runs `run` at a key, or at two in a row ("g t"), unless the reader is typing or a dialog is open.
 * @param {string} keys @param {string} does For the sheet that `?` opens.
 * @param {(() => unknown) | null} run Null only lists a key that a widget handles.
 */
export function shortcut(keys, does, run, scope = "This page") {
  shortcuts.push({ keys, does, run, scope });
}

const SEQUENCE_MS = 1500;
let first = { key: "", at: 0 };

/** @param {KeyboardEvent} event */
function isInSequence(event) {
  return first.key !== "" && event.timeStamp - first.at < SEQUENCE_MS;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  const { target, key } = event;
  if (target instanceof HTMLElement && target.matches("input:not([type=checkbox], [type=radio]), textarea, select")) {
    if (key === "Escape") target.blur();
    return;
  }
  const keys = isInSequence(event) ? `${first.key} ${key}` : key;
  first = { key: shortcuts.some((one) => one.keys.startsWith(`${keys} `)) ? key : "", at: event.timeStamp };
  const run = shortcuts.find((one) => one.keys === keys)?.run;
  if (!run || event.defaultPrevented) return;
  event.preventDefault();
  event.stopPropagation();
  run();
}

// A widget has the first claim on a key, unless that key ends a sequence.
document.addEventListener("keydown", (event) => isInSequence(event) && onKey(event), { capture: true });
document.addEventListener("keydown", onKey);
