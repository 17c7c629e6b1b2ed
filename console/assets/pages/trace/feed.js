// Fetches the ladder's rows: the newest, then what follows, and older ones on demand.

import { api, poll, reason, toast, url } from "../../lib/ui.js";

/** @typedef {import("../../ladder.js").Row} Row */
/** @typedef {{entries: number, bytes: number, budget_bytes: number, evicted: number}} Memory */
/** @typedef {{rows: Row[], after: string, before: string | null, more: boolean, memory: Memory}} Page */

export const MAX_ROWS = 20_000;
const PAGE = 500;
const CATCH_UP = 2000;

/**
 * @param {Record<"set" | "append" | "prepend", (rows: Row[]) => void> & {size: () => number}} ladder
 * @param {() => import("../../lib/api.js").Query} filter
 * @param {() => void} changed Called when `state` or the rows have changed.
 */
export function createFeed(ladder, filter, changed) {
  const state = { isPaused: false, isBehind: false, hasOlder: false, memory: /** @type {Memory | null} */ (null) };
  /** Each restart replaces it, which voids the answers that are on their way. */
  let cursors = { after: "", before: "" };

  /** @param {import("../../lib/api.js").Query} paging @returns {Promise<Page | null>} */
  async function read(paging) {
    const asked = cursors;
    const page = await api("GET", url("/api/traces", { ...filter(), ...paging }));
    return asked === cursors ? page : null;
  }

  /**
   * A page of rows, or as many as there are. One answer to a search covers only a part of a large trace.
   * @param {string} before
   */
  async function readBack(before) {
    const page = await read({ before, limit: PAGE });
    while (page?.before && page.rows.length < PAGE) {
      const earlier = await read({ before: page.before, limit: PAGE - page.rows.length });
      if (!earlier) return null;
      page.rows.unshift(...earlier.rows);
      page.before = earlier.before;
    }
    return page;
  }

  /** @param {string | null} before */
  function noteOlder(before) {
    cursors.before = before ?? "";
    state.hasOlder = Boolean(before);
  }

  const live = poll(async () => {
    const { after } = cursors;
    if (after && state.isPaused) return;
    const page = await (after ? read({ after, limit: CATCH_UP }) : readBack(""));
    if (!page) return;
    if (after) {
      ladder.append(page.rows);
    } else {
      ladder.set(page.rows);
      noteOlder(page.before);
    }
    cursors.after = page.after;
    state.isBehind = Boolean(after) && page.more;
    state.memory = page.memory;
    changed();
  });

  async function older() {
    const asked = cursors;
    const { before } = asked;
    if (!before || ladder.size() >= MAX_ROWS) return;
    asked.before = "";
    try {
      const page = await readBack(before);
      if (!page) return;
      ladder.prepend(page.rows);
      noteOlder(page.before);
      changed();
    } catch (error) {
      asked.before = before;
      toast(reason(error), "bad");
    }
  }

  function restart() {
    cursors = { after: "", before: "" };
    return live.now();
  }

  return { state, older, restart };
}
