// Signed-on clients, and where they are.

import {
  badge,
  clock,
  confirmDialog,
  duration,
  formDialog,
  h,
  panel,
  path,
  plural,
  table,
  toast,
} from "../../lib/ui.js";
import { action, capped, coordinates, counted, dash, names, traceLink } from "./parts.js";

/** @typedef {import("../live.js").View} View */
/**
 * @typedef {{age_ms: number, emergency: boolean, latitude: number | null, longitude: number | null,
 *   altitude_m: number | null, horizontal_accuracy_m: number | null, trigger_ids: string[], request_id: string | null,
 *   serving_cell: {mcc: string, mnc: string, eci: number} | null}} Position
 * @typedef {{user: string, service: string, id: string, client: string, impu: string, address: string | null,
 *   since_ms: number, protected: boolean, affiliations: string[], aliases: string[], pre_established_sessions: number,
 *   emergency: boolean, position: Position | null}} Client
 */

/** @param {Client} one */
const key = (one) => `${one.id} ${one.client}`;

/** @param {Client[]} all @param {View} view */
export function clientsPanel(all, view) {
  const clients = view.matching(all);
  /** @type {import("../../lib/widgets.js").Column<Client>[]} */
  const columns = [
    { title: "User", class: "nowrap", cell: user },
    { title: "Service", cell: (one) => one.service },
    {
      title: "Address",
      class: "mono",
      cell: (one) => h("span", { title: `${one.impu}\n${one.client}` }, one.address ?? one.impu),
    },
    { title: "Signalling", cell: (one) => (one.protected ? badge("protected", "ok") : badge("in clear")) },
    { title: "Affiliated to", cell: (one) => names(one.affiliations) },
    { title: "Aliases", cell: (one) => names(one.aliases) },
    { title: "Pre-established", class: "num", cell: (one) => one.pre_established_sessions || dash() },
    { title: "Since", class: "num", cell: (one) => clock(one.since_ms) },
    { title: "", class: "end", cell: (one) => actions(one, view) },
  ];
  const connect = h("a", { href: "/console/connect" }, "Connect");
  const empty = view.none("Nobody is signed on", connect, " has what a client needs, and shows how far each one got.");
  const list = capped(clients, (rows) => table(columns, rows, { key, empty }));
  return panel(counted("Signed-on clients", clients.length), null, list);
}

/** @param {Client[]} all @param {View} view */
export function positionsPanel(all, view) {
  const located = view.matching(all).flatMap((one) => (one.position ? [{ ...one, position: one.position }] : []));
  /** @type {import("../../lib/widgets.js").Column<Client & {position: Position}>[]} */
  const columns = [
    { title: "User", class: "nowrap", cell: user },
    { title: "Latitude, longitude", cell: (one) => place(one.position) || dash() },
    {
      title: "Cell",
      cell: ({ position: { serving_cell: cell } }) => (cell ? `${cell.mcc}-${cell.mnc} ${cell.eci}` : dash()),
    },
    {
      title: "Cause",
      cell: ({ position }) => position.trigger_ids.join(", ") || (position.request_id ? "request" : dash()),
    },
    { title: "Age", class: "num", cell: (one) => duration(one.position.age_ms) },
  ];
  const empty = view.none(
    "No client has reported its position",
    "Ask one with Locate, or have it report by itself with Reporting.",
  );
  return panel(
    counted("Positions", located.length),
    null,
    capped(located, (rows) => table(columns, rows, { key, empty })),
  );
}

/** @param {Client} one */
function user(one) {
  return [traceLink(one.user, { user: one.user }), " ", one.emergency && badge("emergency", "bad")];
}

/** @param {Position} position */
function place(position) {
  const { horizontal_accuracy_m: accuracy, altitude_m: altitude } = position;
  return [coordinates(position), accuracy !== null && `± ${accuracy} m`, altitude !== null && `at ${altitude} m`]
    .filter(Boolean)
    .join(" ");
}

/** @param {Client} client @param {View} view */
function actions(client, view) {
  /** @param {string} what @param {string} method @param {string} route @param {string} [body] */
  async function send(what, method, route, body) {
    const { clients } = await view.order(method, `${path`/api/users/${client.id}`}/${route}`, body);
    toast(`${what} is on its way to ${plural(clients.length, "client")} of ${client.user}.`);
  }
  const configure = () =>
    formDialog(
      `Location reporting of ${client.user}`,
      [{ name: "xml", label: "A location-info document with a <Configuration> (TS 24.379 F.3)", type: "textarea" }],
      "Send",
      ({ xml }) => send("The configuration", "PUT", "location/configuration", xml.trim()),
      { about: "Leave it empty to send the lab's default.", wide: true },
    );
  const release = () =>
    confirmDialog(`Release the pre-established sessions of ${client.user}?`, "Their calls end too.", "Release", () =>
      send("The release", "DELETE", "pre-established-sessions"),
    );
  return [
    client.pre_established_sessions > 0 && action("Release sessions", release, "End its pre-established sessions"),
    client.protected && action("New CSK", () => send("A new CSK", "POST", "csk"), "Download a new client-server key"),
    action("Locate", () => send("The request", "POST", "location/requests"), "Ask for a location report"),
    action("Reporting…", configure, "Configure its location reports"),
  ];
}
