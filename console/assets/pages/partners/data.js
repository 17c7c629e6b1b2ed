// An MCData partner: the dialogs that have it send, and what it has received.

import { api, button, clock, download, formDialog, h, path, table, url } from "../../lib/ui.js";
import { short } from "../live/parts.js";
import { peers } from "./roster.js";

/** @typedef {import("../partners.js").Partner} Partner */
/** @typedef {import("../../lib/forms.js").Field} Field */
/** @typedef {{id: number, time_ms: number, from: string, group: string | null, way: string, summary: string}} Received */

/** @type {Field} */
const ASK = {
  name: "ask",
  label: "Ask to be notified of",
  type: "select",
  options: [["delivery", "Delivery"], ["read", "Reading"], ["both", "Delivery and reading"], ["nothing", "Nothing"]],
};

/** @param {import("./roster.js").Option[]} options @returns {Field} */
const recipient = (options) => ({ name: "to", label: "To", type: "select", options, attributes: { required: true } });

/** @param {Partner} partner @param {string} title @param {Field[]} fields */
function sendDialog(partner, title, fields) {
  return formDialog(`${title} from ${partner.username}`, fields, "Send", ({ to, ...message }) =>
    api("POST", path`/api/partners/${partner.username}/messages`, { ...JSON.parse(to), ...message }),
  );
}

/** @param {Partner} partner */
export async function messageDialog(partner) {
  const { users, groups } = await peers(partner);
  return sendDialog(partner, "Message", [
    recipient([...users, ...groups]),
    { name: "text", label: "Text", type: "textarea", attributes: { required: true, rows: 4 } },
    {
      name: "plane",
      label: "Send it",
      type: "select",
      options: [["auto", "As its size says"], ["signalling", "In a SIP MESSAGE"], ["media", "Over MSRP"], ["session", "In a new SDS session"]],
    },
    ASK,
  ]);
}

/** @param {Partner} partner */
export async function statusDialog(partner) {
  const hint = "The ID of an operational value in the group's document.";
  return sendDialog(partner, "Enhanced status", [
    recipient((await peers(partner)).groups),
    { name: "status", label: "Status", type: "number", value: 0, hint, attributes: { required: true, min: 0 } },
    ASK,
  ]);
}

/** @param {Partner} partner */
export async function fileDialog(partner) {
  const { users, groups } = await peers(partner);
  return formDialog(
    `File from ${partner.username}`,
    [
      recipient([...users, ...groups]),
      { name: "file", label: "File", type: "file", hint: "Up to 1 MiB, or [http] max_body_bytes. mcx ue sends larger ones.", attributes: { required: true } },
      { name: "plane", label: "Send it", type: "select", options: [["auto", "Over HTTP"], ["media", "Over MSRP"]] },
      { name: "ask", label: "Ask to be notified of the download", type: "checkbox", value: true },
      { name: "mandatory", label: "Mandatory download", type: "checkbox" },
    ],
    "Send",
    ({ to, file, plane, ask, mandatory }) => {
      const { user, group } = JSON.parse(to);
      const query = { to: user, group, name: file.name, plane, ask: ask ? "delivery" : "nothing", mandatory: String(mandatory) };
      return api("POST", url(path`/api/partners/${partner.username}/files`, query), file);
    },
  );
}

/** @param {Partner} partner */
export function inbox({ username, received }) {
  if (!received.length) return null;
  /** @param {Received} one */
  const save = (one) => button("Save", () => download(path`/api/partners/${username}/received/${String(one.id)}`), { class: "small" });
  const lines = table(
    [
      { title: "Received", class: "mono nowrap", cell: (one) => clock(one.time_ms, true) },
      { title: "From", class: "nowrap", cell: (one) => h("span", { title: one.from }, short(one.from), one.group && ` in ${short(one.group)}`) },
      { title: "How", class: "nowrap muted", cell: (one) => one.way },
      { title: "What", class: "what", cell: (one) => one.summary },
      { title: "", class: "end", cell: save },
    ],
    [...received].reverse(),
    { key: (one) => String(one.id) },
  );
  return h("div", { class: "inbox", tabindex: 0, role: "region", "aria-label": "Received, the newest first" }, lines);
}
