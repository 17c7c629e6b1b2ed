// Users, groups, OAuth clients and their documents.

import { button, h, pageHead, param, poll, render, setParams, shortcut, tabs } from "../lib/ui.js";
import { clients } from "./provisioning/clients.js";
import { documents } from "./provisioning/documents.js";
import { exportDialog, importDialog } from "./provisioning/files.js";
import { groups } from "./provisioning/groups.js";
import { users } from "./provisioning/users.js";

/** @typedef {import("./provisioning/section.js").Section<any>} Section */

/** @type {Record<string, Section>} */
const SECTIONS = { users, groups, clients, documents };
/** More rows than this are found by searching. */
const MAX_ROWS = 200;
/** The lists can be long, and seldom change behind the page's back. */
const REFRESH_MS = 10_000;

/** @param {HTMLElement} root */
export function mount(root) {
  let chosen = Object.keys(SECTIONS).find((name) => name === param("tab")) ?? "users";
  /** @type {Record<string, unknown[]>} */
  const loaded = {};
  const [bar, actions, list] = [h("div"), h("div", { class: "actions push" }), h("section", { class: "panel" })];
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search", value: param("q"), oninput: draw });

  const live = poll(async () => {
    const name = chosen;
    loaded[name] = await SECTIONS[name].load();
    draw();
  }, REFRESH_MS);

  /** @returns {void} */
  function draw() {
    const [section, text] = [SECTIONS[chosen], search.value.trim().toLowerCase()];
    setParams({ tab: chosen === "users" ? "" : chosen, q: search.value.trim() });
    render(bar, tabs(Object.entries(SECTIONS).map(([name, { title }]) => [name, title]), chosen, choose));
    const add = section.add;
    render(actions, add ? button(add.label, () => add.run(live.now), { class: "primary", key: chosen }) : null);
    if (!loaded[chosen]) return render(list, h("p", { class: "pad muted" }, "Loading…"));
    const found = loaded[chosen].filter((row) => section.text(row).toLowerCase().includes(text));
    if (text && !found.length) return render(list, h("p", { class: "pad muted" }, `Nothing here has “${text}”.`));
    const more = found.length > MAX_ROWS ? `${MAX_ROWS} of ${found.length} are shown. Search for the others.` : null;
    render(list, h("div", { key: chosen }, section.table(found.slice(0, MAX_ROWS), live.now)), more && h("p", { class: "pad muted" }, more));
  }

  /** @param {string} name */
  function choose(name) {
    chosen = name;
    search.value = "";
    draw();
    live.now();
  }

  const importFile = () => importDialog(live.now);
  shortcut("n", "Add a user, group or OAuth client", () => SECTIONS[chosen].add?.run(live.now));
  shortcut("i", "Import a file", importFile);
  root.append(
    pageHead("Provisioning", "Who may use this lab. A change reaches the functions and subscribed clients at once.",
      button("Import", importFile), button("Export", exportDialog)),
    h("div", { class: "row" }, bar, search, actions),
    list,
  );
  draw();
}
