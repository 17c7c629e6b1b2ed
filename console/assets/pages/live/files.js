// The files that the media storage function holds.

import { badge, bytes, clock, duration, h, panel, table, url } from "../../lib/ui.js";
import { counted, dash, names } from "./parts.js";

/** @typedef {{url: string, recording: boolean, owner: string, size: number, stored_ms: number, until_ms: number, requests: number, downloaded: string[]}} File */

/**
 * It is there only while there is one.
 * @param {{files: File[], total: number, bytes: number}} stored @param {import("../live.js").View} view
 */
export function filesPanel(stored, view) {
  if (!stored.files.length) return null;
  /** @param {File} file */
  function link(file) {
    const name = file.url.replace(/.*\//, "");
    return h("a", { href: url("/console/trace", { q: name }), title: `Show the trace of ${file.url}` }, name);
  }
  /** @type {import("../../lib/widgets.js").Column<File>[]} */
  const columns = [
    { title: "File", class: "mono", cell: (file) => [link(file), " ", file.recording && badge("recording", "info", "A video that was pushed to the server")] },
    { title: "From", cell: (file) => names([file.owner]) },
    { title: "Size", class: "num", cell: (file) => bytes(file.size) },
    { title: "Times sent", class: "num", cell: (file) => file.requests || dash() },
    { title: "Downloaded by", cell: (file) => names(file.downloaded) },
    { title: "Stored", class: "num", cell: (file) => clock(file.stored_ms) },
    { title: "Goes in", class: "num", cell: (file) => duration(Math.max(0, file.until_ms - Date.now())) },
  ];
  const list = table(columns, view.matching(stored.files), { key: (file) => file.url, empty: view.none("") });
  return panel(counted("Stored files", stored.total), h("span", { class: "muted" }, bytes(stored.bytes)), list);
}
