// MCData communications over the media plane.

import { badge, bytes, duration, formDialog, panel, path, plural, table, url } from "../../lib/ui.js";
import { priority, title } from "./calls.js";
import { action, capped, counted, names, traceLink } from "./parts.js";

/** @typedef {import("../live.js").View} View */
/**
 * @typedef {{originator: string, file_name: string | null, file_size: number | null, messages: number, bytes: number,
 *   notice: boolean, remaining: string | null}} Transfer
 * @typedef {import("./calls.js").Call & {data: Transfer}} Session
 */

/**
 * It is there only while there is one.
 * @param {import("./calls.js").Call[]} calls @param {View} view
 */
export function sessionsPanel(calls, view) {
  const all = /** @type {Session[]} */ (calls.filter((call) => call.data));
  if (!all.length) return null;
  const sessions = view.matching(all).sort((one, other) => one.started_ms - other.started_ms);
  /** @type {import("../../lib/widgets.js").Column<Session>[]} */
  const columns = [
    { title: "Session", cell: (one) => [traceLink(title(one), { call: one.id }), " ", priority(one), one.data.notice && badge("release announced", "warn")] },
    { title: "Type", cell: (one) => one.type },
    { title: "Started by", cell: (one) => names([one.data.originator]) },
    { title: "Participants", cell: (one) => names(one.participants) },
    { title: "Carries", cell: (one) => contents(one.data) },
    { title: "Duration", class: "num", cell: (one) => duration(Date.now() - one.started_ms) },
    { title: "", class: "end", cell: (one) => action("Release", () => release(one, view), "End the communication") },
  ];
  const list = capped(sessions, (rows) => table(columns, rows, { key: (one) => one.id, empty: view.none("") }));
  return panel(counted("MCData sessions", sessions.length), null, list);
}

/** @param {Transfer} data */
function contents(data) {
  const carried =
    data.file_size === null
      ? `${plural(data.messages, "message")}, ${bytes(data.bytes)}`
      : `${data.file_name ?? "a file"}, ${bytes(data.file_size)}`;
  return data.remaining === null ? carried : `${carried}; left to send: ${data.remaining}`;
}

/** @param {Session} session @param {View} view */
function release(session, view) {
  /** @type {import("../../lib/forms.js").Field[]} */
  const fields = [
    { name: "notice", label: "Tell the originator first, and wait for TDC3", type: "checkbox" },
    { name: "query", label: "Tell, and ask how much is left to send", type: "checkbox" },
    { name: "extend", label: "Tell, and accept a request for extension", type: "checkbox" },
  ];
  /** @type {import("../../lib/forms.js").Submit} */
  const submit = ({ notice, query, extend }) => {
    const manner = notice || query || extend ? { notice: "true", query: String(query), extend: String(extend) } : {};
    return view.order("DELETE", url(path`/api/calls/${session.id}`, manner));
  };
  const about = "It ends for every participant.";
  return formDialog(`Release the session of ${title(session)}?`, fields, "Release", submit, { about, danger: true });
}
