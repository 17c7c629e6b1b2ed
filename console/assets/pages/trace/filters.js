// The controls that choose the ladder's rows. The page's address holds their values.

import { api, button, clock, h, param, poll, render, setParams, shortcut, userPicker } from "../../lib/ui.js";

/** @typedef {{id: string, title: string, started_ms: number, ended_ms: number | null}} Call */

const NAMES = ["user", "call", "kinds", "q", "internal"];
/** Each switch, with the kinds of row that it stands for. @type {[label: string, kinds: string][]} */
const KINDS = [
  ["HTTP", "http"],
  ["SIP", "sip"],
  ["Floor and transmission", "floor"],
  ["Media", "media"],
  ["Notes", "refusal,finding,fault,call"],
];
const TYPING_MS = 250;

/** As the API takes it. */
export function currentFilter() {
  return Object.fromEntries(NAMES.map((name) => [name, param(name)]));
}

/** @param {() => unknown} changed @param {() => void} done Enter was pressed in the search. */
export function createFilters(changed, done) {
  const users = userPicker(param("user"), (user) => set({ user }), "All users");
  const calls = h("select", { "aria-label": "Call", class: "calls" });
  const switches = h("div", { class: "row" });
  const search = h("input", {
    type: "search",
    placeholder: "Search the messages",
    "aria-label": "Search",
    value: param("q"),
  });
  /** @type {Call[]} */
  let known = [];
  let typing = 0;

  /** @param {Record<string, string>} values */
  function set(values) {
    setParams(values);
    draw();
    return changed();
  }

  function reset() {
    search.value = "";
    return set(Object.fromEntries(NAMES.map((name) => [name, ""])));
  }

  function draw() {
    render(calls, h("option", { value: "" }, "All calls"), known.map(callOption));
    choose(calls, param("call"));
    choose(users, param("user"));
    const chosen = param("kinds").split(",");
    const on = KINDS.filter(([, kinds]) => !param("kinds") || kinds.split(",").some((kind) => chosen.includes(kind)));
    const buttons = KINDS.map((one) => {
      const then = on.includes(one) ? on.filter((other) => other !== one) : [...on, one];
      const kinds = then.length === KINDS.length ? "" : then.map(([, kinds]) => kinds).join();
      const title = `Show or hide: ${one[1].replaceAll(",", ", ").replace("media", "speech and MSRP")}`;
      return h("button", { "aria-pressed": on.includes(one), title, onclick: () => set({ kinds }) }, one[0]);
    });
    const isInternal = ["true", "1"].includes(param("internal"));
    const about = { "aria-pressed": isInternal, title: "Add what the core's functions say to each other" };
    const internal = button("Internal", () => set({ internal: isInternal ? "" : "true" }), about);
    render(switches, h("div", { class: "tabs", role: "group", "aria-label": "Kinds" }, buttons), internal);
  }

  calls.onchange = () => set({ call: calls.value });
  search.oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(() => set({ q: search.value }), TYPING_MS);
  };
  search.onkeydown = (event) => {
    if (event.key === "Enter") done();
  };
  shortcut("u", "Choose a user", () => users.focus());
  shortcut("c", "Choose a call", () => calls.focus());
  shortcut("x", "Reset the filters", reset);
  draw();
  poll(async () => {
    known = (await api("GET", "/api/traces/calls")).calls;
    draw();
  }, 2000);
  return { element: h("div", { class: "row trace-filters" }, users, calls, switches, search), set, reset };
}

/** @param {Call} call */
function callOption({ id, title, started_ms, ended_ms }) {
  const brief = title.replace(/sips?:([^@ ]+)@\S+/g, "$1").replace(" call from ", ": ");
  return h("option", { value: id, key: id }, `${clock(started_ms)} ${brief}${ended_ms === null ? " (running)" : ""}`);
}

/**
 * A link may name a user or a call that the list lacks.
 * @param {HTMLSelectElement} select @param {string} value
 */
function choose(select, value) {
  if (![...select.options].some((option) => option.value === value))
    select.append(h("option", { value, key: value }, value));
  if (select.value !== value) select.value = value;
}
