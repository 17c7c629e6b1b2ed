// Connect: what to put into a client, and how far each user's client has come.

import { api, button, download, h, pageHead, panel, param, poll, render, setParams, url } from "../lib/ui.js";
import { detail, matrix, strangers } from "./connect/checklist.js";
import { credentials, settings } from "./connect/values.js";

/** @typedef {import("./connect/checklist.js").Checklists} Checklists */

/** @param {HTMLElement} root */
export function mount(root) {
  const [values, users, unidentified, steps, secrets] = [h("div"), h("div", { class: "users" }), h("div", { class: "stack" }), h("div"), h("div")];
  /** @type {HTMLInputElement} */
  const search = h("input", { type: "search", placeholder: "Find a user", "aria-label": "Find a user", oninput: () => live.now() });
  const services = [["", "All services"], ["mcptt", "MCPTT"], ["mcdata", "MCData"], ["mcvideo", "MCVideo"]];
  /** @type {HTMLSelectElement} */
  const service = h("select", { "aria-label": "Service" }, services.map(([value, name]) => h("option", { value, selected: value === param("service") }, name)));
  service.onchange = () => {
    setParams({ service: service.value });
    live.now();
  };
  /** Until a user is chosen, the page follows whoever was active last. */
  let chosen = param("user");
  let shown = "";

  /** @param {string} username */
  function choose(username) {
    chosen = username;
    setParams({ user: username });
    live.now();
  }

  const live = poll(async () => {
    /** @type {Checklists} */
    const lists = await api("GET", url("/api/checklist", { q: search.value.trim(), service: service.value }));
    const latest = [...lists.users].sort((a, b) => (b.last_ms ?? 0) - (a.last_ms ?? 0))[0];
    const user = lists.users.find((one) => one.username === chosen) ?? latest;
    render(users, matrix(lists, user, choose));
    render(unidentified, strangers(lists.unidentified));
    render(steps, user && detail(user));
    const name = user?.username ?? "";
    if (name !== shown) secrets.replaceChildren(name && credentials(name, () => choose(name)));
    shown = name;
  });
  poll(async () => render(values, settings(await api("GET", "/api/connect"))), 10_000);

  const ca = button("Download the CA certificate", () => download("/api/connect/ca.pem", "ca.pem"), { class: "primary" });
  root.append(
    pageHead("Connect", "Give a client these values, and watch it sign on.", ca),
    h("div", { class: "connect" },
      h("div", { class: "stack" }, panel("Users", [service, search], users), steps, unidentified),
      h("div", { class: "stack" }, secrets, values)));
}
