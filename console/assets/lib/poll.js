// Keeps a page live.

import { ApiError } from "./api.js";
import { notice } from "./notices.js";

/**
 * Runs `task` now, and again `everyMs` after each run while the tab is visible. Runs never overlap.
 * A refusal stands as a notice until a run succeeds.
 * @param {() => Promise<unknown>} task
 * @returns {{now: () => Promise<void>, stop: () => void}} `now` resolves after a run that began after the call.
 */
export function poll(task, everyMs = 1000) {
  let timer = 0;
  let stopped = false;
  let last = Promise.resolve();
  /** @type {Promise<void> | null} */
  let waiting = null;

  async function run() {
    waiting = null;
    clearTimeout(timer);
    if (stopped) return;
    try {
      await task();
      notice(run, null);
    } catch (error) {
      if (!(error instanceof ApiError)) console.error(error);
      else if (error.status) notice(run, error.message);
    }
    timer = setTimeout(ifVisible, everyMs);
  }

  function now() {
    return (waiting ??= last = last.then(run));
  }

  function ifVisible() {
    if (!document.hidden) now();
  }

  function stop() {
    stopped = true;
    document.removeEventListener("visibilitychange", ifVisible);
    notice(run, null);
  }

  document.addEventListener("visibilitychange", ifVisible);
  now();
  return { now, stop };
}
