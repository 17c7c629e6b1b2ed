// Faults: drop, delay or refuse a client's next messages, revoke the floor, expire a token.

import {
  api, badge, button, clock, duration, empty, form, h, pageHead, panel, param, path, poll, render, shortcut, table, toast, url,
  userPicker,
} from "../lib/ui.js";
import { faultForm } from "./faults/form.js";

/**
 * @typedef {object} Fault
 * @property {string} id
 * @property {string | null} user
 * @property {string} kind
 * @property {string} direction
 * @property {"drop" | "delay" | "refuse"} effect
 * @property {number | null} delay_ms
 * @property {number | null} status
 * @property {number} count
 * @property {number} remaining
 */
/** @typedef {{id: string, service: string, type: string, group: string | null, talkers: string[]}} Call */
/** @typedef {{id: string, time_ms: number, user: string | null, label: string, detail: string}} Row */

/** @param {HTMLElement} root */
export async function mount(root) {
  const [faults, fired, talkers] = [h("div"), h("div"), h("div")];
  const live = poll(async () => {
    const [set, trace] = await Promise.all([api("GET", "/api/faults"), api("GET", "/api/traces?kinds=fault&limit=12")]);
    render(faults, faultTable(set.faults, () => live.now()));
    render(fired, firedTable(trace.rows));
  });
  poll(async () => render(talkers, talkerTable(await api("GET", "/api/calls"))));

  const setter = faultForm(await api("GET", "/api/faults/kinds"), live.now);
  shortcut("n", "Set a fault", () => setter.querySelector("select")?.focus());
  const clear = button("Remove all", () => api("DELETE", "/api/faults").then(live.now), { class: "small" });
  root.append(
    pageHead("Faults", "See how a client copes when its messages are lost, late or refused."),
    panel("Set a fault", null, h("div", { class: "pad" }, setter)),
    panel("Faults", clear, faults),
    h("div", { class: "columns" },
      panel("Fired lately", null, fired),
      h("div", { class: "stack" }, panel("Revoke the floor or a transmission", null, talkers), panel("Expire a token", null, expiry()))),
  );
}

/** @param {Fault[]} faults @param {() => unknown} refresh */
function faultTable(faults, refresh) {
  /** @param {Fault} fault */
  function actions({ id, remaining, ...order }) {
    const again = () => api("PUT", path`/api/faults/${id}`, order).then(refresh);
    const remove = () => api("DELETE", path`/api/faults/${id}`).then(refresh);
    return [
      remaining < order.count && button("Set again", again, { class: "small", key: "again" }),
      " ",
      button("Remove", remove, { class: "small", key: "remove" }),
    ];
  }
  return table([
    { title: "State", cell: (fault) => (fault.remaining ? badge("waiting", "warn") : badge("spent")) },
    { title: "User", cell: (fault) => fault.user ?? h("span", { class: "muted" }, "any client") },
    { title: "Message", cell: (fault) => fault.kind },
    { title: "Direction", cell: (fault) => (fault.direction === "from-client" ? "from the client" : "to the client") },
    { title: "Effect", cell: effect },
    { title: "Fired", class: "num", cell: (fault) => `${fault.count - fault.remaining} of ${fault.count}` },
    { title: "", class: "end", cell: actions },
  ], faults, {
    key: (fault) => fault.id,
    empty: empty("No fault is set", "Every message passes. To see a client retransmit, drop its next REGISTER."),
  });
}

/** @param {Fault} fault */
function effect({ effect, kind, delay_ms, status }) {
  if (effect === "delay") return `delay by ${duration(delay_ms ?? 0)}`;
  if (effect === "drop") return "drop";
  if (kind === "Transmission Request") return `Transmission Rejected, cause ${status}`;
  return kind === "Floor Request" ? `Floor Deny, cause ${status}` : `refuse with ${status}`;
}

/** @param {Row[]} rows */
function firedTable(rows) {
  const link = (/** @type {Row} */ row) => h("a", { href: url("/console/trace", { user: row.user, entry: row.id }) }, "Trace");
  return table([
    { title: "Time", class: "mono nowrap", cell: (row) => clock(row.time_ms, true) },
    { title: "User", class: "nowrap", cell: (row) => row.user },
    { title: "What happened", cell: (row) => row.detail || row.label },
    { title: "", class: "end", cell: link },
  ], [...rows].reverse(), {
    key: (row) => row.id,
    empty: empty("Nothing has fired", "Each message that a fault meets shows here and in the trace."),
  });
}

/** @param {Call[]} calls */
function talkerTable(calls) {
  const talkers = calls.flatMap((call) => call.talkers.map((user) => ({ call, user })));
  /** @param {{call: Call, user: string}} talker */
  async function revoke({ call, user }) {
    await api("DELETE", url(path`/api/calls/${call.id}/floor`, { user }));
    toast(`${call.service === "mcvideo" ? "Transmission Revoked" : "Floor Revoke"} is on its way to ${user}.`);
  }
  return table([
    { title: "Talker", class: "mono", cell: ({ user }) => user },
    { title: "Call", class: "mono", cell: ({ call }) => call.group ?? call.type },
    { title: "", class: "end", cell: (talker) => button("Revoke", () => revoke(talker), { class: "small" }) },
  ], talkers, {
    key: ({ call, user }) => `${call.id} ${user}`,
    empty: empty("Nobody talks or transmits", "A talker shows here while it speaks."),
  });
}

function expiry() {
  const user = userPicker(param("user"), () => {});
  const fields = form([{ name: "refresh_tokens", label: "Refresh tokens too", type: "checkbox" }], "Expire", async (values) => {
    await api("POST", path`/api/users/${user.value}/token-expiry`, values);
    toast(`The tokens of ${user.value} have expired.`);
  }, { inline: true });
  fields.prepend(h("label", { class: "field" }, h("span", null, "User"), user));
  const about = "The access tokens issued so far count as expired. The client finds out when it next shows one.";
  return h("div", { class: "pad stack" }, h("p", { class: "muted" }, about), fields);
}
