// The script of report.html, in which ladder.js itself stands in the place of this import.
import { createTraceView } from "../../common/inspect/assets/ladder.js";

/** @param {string} selector @param {ParentNode} [within] */
const find = (selector, within = document) => /** @type {HTMLElement} */ (within.querySelector(selector));

const viewer = /** @type {HTMLDialogElement} */ (find("#viewer"));
const filter = /** @type {HTMLInputElement} */ (find("#filter"));
/** @type {ReturnType<typeof createTraceView> | null} */
let view = null;

/**
 * @param {string} base64
 * @returns {Promise<{origin_ms: number, lanes: string[], rows: import("../../common/inspect/assets/ladder.js").Row[],
 *   messages: Record<string, [any, string[]] | undefined>}>}
 */
function unpack(base64) {
  const deflated = new Response(Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))).body;
  const inflater = new (/** @type {any} */ (globalThis).DecompressionStream)("deflate-raw");
  return new Response(deflated?.pipeThrough(inflater)).json();
}

/** Opens the ladder that the fragment names, so that it can be linked to and the browser's Back closes it. */
async function route() {
  const { hash } = location;
  const run = document.getElementById(`run-${/^#ladder-(\d+)$/.exec(hash)?.[1]}`);
  if (!run) return viewer.close();
  const text = (/** @type {string} */ selector) => find(selector, run).textContent ?? "";
  const { origin_ms, lanes, rows, messages } = await unpack(text("script"));
  if (location.hash !== hash) return;
  Object.assign(find("#viewer-verdict"), { textContent: text(".verdict"), className: find(".verdict", run).className });
  find("#viewer-title").textContent = `${text(".id")} · protection ${text(".protection")}`;
  if (!viewer.open) viewer.showModal();
  view?.destroy();
  view = createTraceView(find("#viewer-ladder"), {
    lanes,
    origin: origin_ms,
    maxRows: Infinity,
    load: (row) => ({ decoded: messages[row.id]?.[0], addresses: messages[row.id]?.[1] }),
  });
  view.set(rows);
  view.select(rows.filter((row) => row.failure).pop()?.id ?? "");
  view.focus();
}

viewer.addEventListener("close", () => {
  if (!viewer.open && location.hash.startsWith("#ladder-")) location.replace("#list");
});
filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const run of document.querySelectorAll(".run")) {
    const line = find("summary", run).textContent?.toLowerCase();
    run.toggleAttribute("hidden", !words.every((word) => line?.includes(word)));
  }
});
addEventListener("hashchange", route);
route();
