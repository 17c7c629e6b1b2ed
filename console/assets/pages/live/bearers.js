// MBMS bearers.

import { badge, confirmDialog, formDialog, panel, path, table } from "../../lib/ui.js";
import { action, counted, names } from "./parts.js";

/** @typedef {import("../live.js").View} View */
/** @typedef {import("../../lib/forms.js").Field} Field */
/**
 * @typedef {{tmgi: string, address: string, port: number, qci: number, service_areas: number[], musik: string,
 *   min_listeners: number, report_suspension: boolean, listeners: string[], groups: {group: string}[],
 *   suspended: boolean, fault: string | null}} Bearer
 */

/**
 * What an update cannot change.
 * @type {Field[]}
 */
const FIXED = [
  { name: "service", label: "Service", type: "select", options: ["mcptt", "mcvideo"] },
  { name: "interface", label: "Interface", attributes: { placeholder: "loopback" } },
  { name: "ttl", label: "TTL", type: "number", attributes: { placeholder: "0: stays on this machine" } },
  { name: "address", label: "Multicast address", attributes: { placeholder: "random" } },
  { name: "port", label: "Port", type: "number", attributes: { placeholder: "random" } },
  { name: "subchannels", label: "Subchannels", type: "number", attributes: { placeholder: "8" } },
  { name: "frequency", label: "Frequency", type: "number", attributes: { placeholder: "none" } },
  { name: "clear", label: "Without keys, for clients in clear", type: "checkbox" },
  { name: "old_name", label: "MCCP in place of MCMC", type: "checkbox" },
];

/** @param {Bearer[]} all @param {View} view */
export function bearersPanel(all, view) {
  const bearers = view.matching(all);
  /** @param {Bearer} bearer */
  const deactivate = ({ tmgi }) =>
    confirmDialog(`Deactivate ${tmgi}?`, "Its calls return to unicast.", "Deactivate", () =>
      view.order("DELETE", path`/api/mbms/bearers/${tmgi}`),
    );
  /** @type {import("../../lib/widgets.js").Column<Bearer>[]} */
  const columns = [
    { title: "TMGI", class: "mono", cell: (bearer) => bearer.tmgi },
    { title: "State", cell: state },
    { title: "Listeners", cell: (bearer) => names(bearer.listeners) },
    { title: "Groups", cell: (bearer) => names(bearer.groups.map((mapped) => mapped.group)) },
    {
      title: "",
      class: "end",
      cell: (bearer) => [
        action("Edit…", () => edit(bearer, view), "Update it, and announce it again"),
        action("Deactivate", () => deactivate(bearer), "Cancel its announcement"),
      ],
    },
  ];
  const empty = view.none("No bearer is active", "Activate one to announce it to every signed-on client.");
  const add = action("Activate a bearer…", () => edit(null, view, freeTmgi(all)), "Open a bearer, and announce it");
  return panel(
    counted("MBMS bearers", bearers.length),
    add,
    table(columns, bearers, { key: (one) => one.tmgi, empty }),
  );
}

/** @param {Bearer} bearer */
function state(bearer) {
  if (bearer.fault) return [badge("failed", "bad"), ` ${bearer.fault}`];
  const where = `${bearer.address}, port ${bearer.port}`;
  return bearer.suspended ? badge("suspended", "warn", where) : badge("active", "ok", where);
}

/**
 * One of the test network 001-01 that is not in use, since a PUT on one that is would update it.
 * @param {Bearer[]} bearers
 */
function freeTmgi(bearers) {
  for (let service = 1; ; service++) {
    const tmgi = `${service.toString(16).toUpperCase().padStart(6, "0")}00F110`;
    if (!bearers.some((bearer) => bearer.tmgi.toUpperCase() === tmgi)) return tmgi;
  }
}

/** @param {Bearer | null} bearer @param {View} view @param {string} [offered] The TMGI for a new one. */
function edit(bearer, view, offered) {
  const tmgi = { required: true, readonly: bearer !== null };
  /** @type {Field[]} */
  const fields = [
    { name: "tmgi", label: "TMGI", value: bearer?.tmgi ?? offered, attributes: tmgi },
    { name: "qci", label: "QCI", type: "number", value: bearer?.qci, attributes: { placeholder: "65 or 67" } },
    {
      name: "service_areas",
      label: "Service areas",
      value: bearer?.service_areas.join(", "),
      attributes: { placeholder: "0: the whole network", pattern: "[0-9, ]*" },
    },
    {
      name: "min_listeners",
      label: "Listeners that move a call to it",
      type: "number",
      value: bearer?.min_listeners,
      attributes: { placeholder: "0: only the operator moves it" },
    },
    { name: "musik", label: "MuSiK", type: "select", options: ["explicit", "default"], value: bearer?.musik },
    {
      name: "report_suspension",
      label: "Ask for suspension reports",
      type: "checkbox",
      value: bearer?.report_suspension ?? true,
    },
    ...(bearer ? [] : FIXED),
  ];
  /** @param {Record<string, any>} values */
  function submit({ tmgi, clear, service_areas, ...rest }) {
    const all = { ...rest, service_areas: service_areas.match(/\d+/g)?.map(Number), protected: clear ? false : null };
    const given = Object.entries(all).filter(([, value]) => value != null && /** @type {unknown} */ (value) !== "");
    return view.order("PUT", path`/api/mbms/bearers/${tmgi}`, Object.fromEntries(given));
  }
  const done = formDialog(
    bearer ? "Update the bearer" : "Activate a bearer",
    fields,
    bearer ? "Update" : "Activate",
    submit,
  );
  document.querySelector("dialog form")?.classList.add("pairs");
  return done;
}
