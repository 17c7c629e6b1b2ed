// Where each client departs from the specifications.

import { createMessageView } from "../ladder.js";
import * as ui from "../lib/ui.js";
import { api, button, empty, h, panel, param, plural, render, setParams, shortcut, url } from "../lib/ui.js";

/** @typedef {import("../ladder.js").Decoded} Decoded */
/** @typedef {{code: string, clause: string, detail: string, count: number, last_ms: number, message: Decoded | null}} Finding */
/** @typedef {{client: string, user: string | null, findings: Finding[]}} Client */

/** Further ones would only slow the page. */
const MAX_CLIENTS = 50;

/** @param {HTMLElement} root */
export function mount(root) {
  const list = h("div", { class: "stack" });
  const side = h("section", { class: "panel evidence", hidden: true, "aria-label": "The message" });
  const message = createMessageView(side, { onClose: close });
  const filter = h("input", {
    type: "search",
    placeholder: "Filter by client, clause or text",
    "aria-label": "Filter",
  });
  filter.value = param("q") || param("user");
  /** @type {Client[]} */
  let clients = [];
  let opened = "";

  /** @param {Client} owner @param {Finding} finding */
  async function open({ client }, { code, message: listed }) {
    const key = (opened = `${client} ${code}`);
    draw();
    // The list of all clients has only the latest messages.
    /** @type {Finding[]} */
    const own = listed ? [] : ((await api("GET", url("/api/findings", { client }))).clients[0]?.findings ?? []);
    const decoded = listed ?? own.find((one) => one.code === code)?.message;
    if (opened !== key) return;
    side.hidden = !decoded;
    if (decoded) message.show({ decoded });
    else ui.toast("No message was kept with this finding.", "bad");
  }

  function close() {
    /** @type {HTMLElement | null} */ (list.querySelector(".selected button"))?.focus();
    opened = "";
    side.hidden = true;
    draw();
  }

  /** @param {Client} owner */
  function clientPanel(owner) {
    const { client, findings } = owner;
    /** @param {Finding} one */
    const what = (one) => [button(one.code, () => open(owner, one), { class: "finding" }), h("p", null, one.detail)];
    /** @type {import("../lib/widgets.js").Column<Finding>[]} */
    const columns = [
      { title: "Finding", cell: what },
      { title: "Clause", class: "clause", cell: (one) => one.clause },
      { title: "Count", class: "num", cell: (one) => one.count.toLocaleString("en") },
      { title: "Last", class: "num", cell: (one) => ui.clock(one.last_ms) },
    ];
    const rowClass = (/** @type {Finding} */ one) => (opened === `${client} ${one.code}` ? "selected" : "");
    const trace = h("a", { class: "button small", href: url("/console/trace", { user: client }) }, "Trace");
    const title = [client, h("span", { class: "muted" }, ` · ${plural(findings.length, "finding")}`)];
    const rows = ui.table(columns, findings, { key: (one) => one.code, rowClass });
    const element = panel(title, [trace, ...reports(client, "small")], rows);
    element.dataset.key = client;
    return element;
  }

  function draw() {
    const shown = matching(clients, filter.value.trim().toLowerCase());
    const rest = shown.length - MAX_CLIENTS;
    const none = clients.length
      ? empty("No finding matches the filter")
      : empty(
          "No client has departed from the specifications",
          "When the core tolerates a deviation, it is listed here with its clause and message, ready to send to the vendor. ",
          "What the core refuses is in the ",
          h("a", { href: "/console/trace?kinds=refusal" }, "trace"),
          ".",
        );
    render(
      list,
      shown.length ? shown.slice(0, MAX_CLIENTS).map(clientPanel) : h("section", { class: "panel" }, none),
      rest > 0 && h("p", { class: "muted" }, `${plural(rest, "more client")}. Filter to find one.`),
    );
  }

  /** @param {number} by */
  function step(by) {
    const all = [.../** @type {NodeListOf<HTMLElement>} */ (list.querySelectorAll("button.finding"))];
    const next = all[all.findIndex((one) => one === document.activeElement) + by];
    next?.focus();
    if (opened) next?.click();
  }

  const live = ui.poll(async () => {
    clients = (await api("GET", "/api/findings")).clients;
    draw();
  }, 2000);
  const clear = () =>
    ui.confirmDialog("Clear the findings?", "Those of every client are forgotten.", "Clear", () =>
      api("DELETE", "/api/findings").then(close).then(live.now),
    );
  filter.oninput = () => {
    setParams({ q: filter.value, user: null });
    draw();
  };
  shortcut("j", "Next finding", () => step(1));
  shortcut("k", "Previous finding", () => step(-1));
  shortcut("Enter", "Open its message", null);
  for (const [index, form] of ["Decoded", "Decrypted", "Raw"].entries()) {
    shortcut(String(index + 1), form, () => message.pick(index));
  }
  root.onkeydown = (event) => {
    if (event.key === "Escape" && opened) close();
  };
  root.append(
    ui.pageHead("Findings", "Deviations that the core tolerated.", filter, reports("", ""), button("Clear…", clear)),
    h("div", { class: "findings" }, list, side),
  );
  return live.now();
}

/**
 * In an order that a repeated finding does not change, so that rows stay under the pointer.
 * @param {Client[]} clients @param {string} wanted
 */
function matching(clients, wanted) {
  const narrowed = clients.map((owner) => {
    const texts = (/** @type {Finding} */ one) => [owner.client, one.code, one.clause, one.detail];
    const findings = owner.findings.filter((one) => texts(one).some((text) => text.toLowerCase().includes(wanted)));
    return { ...owner, findings: findings.sort((one, other) => one.code.localeCompare(other.code)) };
  });
  return narrowed.filter((owner) => owner.findings.length);
}

/** @param {string} client Empty for all. @param {string} size */
function reports(client, size) {
  const save = (/** @type {string} */ kind) => () => ui.download(url(`/api/findings/report.${kind}`, { client }));
  const title = "One HTML file with each finding and its message";
  return [
    button(client ? "Report for the vendor" : "Report", save("html"), { class: size, title }),
    button("CSV", save("csv"), { class: size }),
  ];
}
