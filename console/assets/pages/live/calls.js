// Calls with their floor or their transmissions, and emergencies.

import { badge, confirmDialog, duration, formDialog, h, panel, path, table, toast, url } from "../../lib/ui.js";
import { action, capped, coordinates, counted, dash, names, short, traceLink } from "./parts.js";
import { videoOrders } from "./video.js";

/** @typedef {import("../live.js").View} View */
/** @typedef {{emergency: boolean, imminent_peril: boolean, service: string, group: string | null}} Prioritised */
/**
 * @typedef {Prioritised & {id: string, type: string, started_ms: number, floor_control: boolean,
 *   participants: string[], talkers: string[], queue: string[], data?: object,
 *   receptions?: {receiver: string, transmitter: string}[]}} Call
 */
/** @typedef {{user: string, organisation: string | null, latitude: number | null, longitude: number | null}} Alert */
/** @typedef {Prioritised & {call: string | null, raised_by: string[], alerts: Alert[]}} Emergency */

/** @param {Call[]} all @param {string[]} tmgis The active bearers. @param {View} view */
export function callsPanel(all, tmgis, view) {
  const calls = view.matching(all.filter((call) => !call.data)).sort((one, other) => one.started_ms - other.started_ms);
  /** @type {import("../../lib/widgets.js").Column<Call>[]} */
  const columns = [
    { title: "Call", cell: (call) => [traceLink(title(call), { call: call.id }), " ", priority(call)] },
    { title: "Type", cell: (call) => `${call.service} ${call.type}` },
    { title: "Participants", cell: (call) => names(call.participants) },
    { title: "Talker or transmitter", class: "floor", cell: talkers },
    { title: "Queue", class: "floor", cell: (call) => names(call.queue, " › ") },
    { title: "Duration", class: "num", cell: (call) => duration(Date.now() - call.started_ms) },
    { title: "", class: "end", cell: (call) => actions(call, tmgis, view) },
  ];
  const partners = h("a", { href: "/console/partners" }, "virtual partner");
  const empty = view.none("No call is running", "Start one from a client, or have a ", partners, " call it.");
  const list = capped(calls, (rows) => table(columns, rows, { key: (call) => call.id, empty }));
  return panel(counted("Calls", calls.length), null, list);
}

/**
 * It is there only while there is one.
 * @param {Emergency[]} all @param {View} view
 */
export function emergenciesPanel(all, view) {
  if (!all.length) return null;
  /** @param {Alert} one */
  const alert = (one) =>
    h("div", null, [short(one.user), one.organisation, coordinates(one)].filter(Boolean).join(" · "));
  /** @type {import("../../lib/widgets.js").Column<Emergency>[]} */
  const columns = [
    { title: "State", cell: (one) => priority(one) || badge("alert", "warn") },
    { title: "Group", cell: (one) => (one.group ? names([one.group]) : dash()) },
    { title: "Service", cell: (one) => one.service },
    { title: "Raised by", cell: (one) => names(one.raised_by) },
    { title: "Alerts", cell: (one) => (one.alerts.length ? one.alerts.map(alert) : dash()) },
    { title: "Call", cell: (one) => (one.call ? traceLink("Trace", { call: one.call }) : dash()) },
  ];
  const list = capped(view.matching(all), (rows) => table(columns, rows, { empty: view.none("") }));
  return panel(h("span", { class: "bad" }, counted("Emergencies", all.length)), null, list);
}

/** @param {Call} call */
export function title(call) {
  return call.group ? short(call.group) : call.participants.slice(0, 2).map(short).join(" and ") || call.id;
}

/** @param {Prioritised} one */
export function priority(one) {
  return one.emergency ? badge("emergency", "bad") : one.imminent_peril && badge("imminent peril", "warn");
}

/** @param {Call} call */
function talkers(call) {
  const { receptions } = call;
  if (receptions && call.talkers.length) {
    const receivers = (/** @type {string} */ id) => receptions.filter((one) => one.transmitter === id).map((one) => one.receiver);
    return call.talkers.map((id) => h("div", { key: id }, badge(short(id), "ok", id), " to ", names(receivers(id))));
  }
  if (call.talkers.length) return call.talkers.map((id) => [badge(short(id), "ok", id), " "]);
  return h("span", { class: "muted" }, call.floor_control ? "idle" : `no ${receptions ? "transmission" : "floor"} control`);
}

/** @param {Call} call @param {string[]} tmgis @param {View} view */
function actions(call, tmgis, view) {
  const { id, group } = call;
  /** @param {string} [user] Without one, whoever talks. */
  async function revoke(user) {
    await view.order("DELETE", url(path`/api/calls/${id}/floor`, { user }));
    toast("Floor Revoke is on its way.");
  }
  const release = () =>
    confirmDialog(`Release the call of ${title(call)}?`, "It ends for every participant.", "Release", () =>
      view.order("DELETE", path`/api/calls/${id}`),
    );
  const several = call.talkers.length > 1 ? call.talkers : [];
  const floor = () => [
    ...several.map((user) => action(`Revoke ${short(user)}`, () => revoke(user), "Take the floor from this talker")),
    // It stays between bursts, so that it keeps its place and the focus.
    call.floor_control && action("Revoke floor", revoke, "Take the floor from whoever talks"),
  ];
  return [
    ...(call.receptions ? videoOrders(call, view) : floor()),
    group && tmgis.length > 0 && action("Path…", () => choosePath(group, tmgis, view), "Move it to a bearer, or back"),
    action("Release", release, "End the call"),
  ];
}

/** @param {string} group @param {string[]} tmgis @param {View} view */
function choosePath(group, tmgis, view) {
  /** @type {import("../../lib/forms.js").Field[]} */
  const fields = [
    { name: "path", label: "Path", type: "select", options: ["multicast", "unicast", "auto"] },
    { name: "tmgi", label: "Bearer, for multicast", type: "select", options: [["", "The most listened to"], ...tmgis] },
  ];
  /** @type {import("../../lib/forms.js").Submit} */
  const submit = (values) => {
    const tmgi = (values.path === "multicast" && values.tmgi) || undefined;
    return view.order("PUT", path`/api/mbms/groups/${group}`, { path: values.path, tmgi });
  };
  return formDialog(`Path of ${short(group)}`, fields, "Move", submit, { about: "The choice ends with the call." });
}
