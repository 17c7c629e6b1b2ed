// The trace as a live ladder.

import { createMessageView, createTraceView } from "../ladder.js";
import * as ui from "../lib/ui.js";
import { api, button, empty, h, param, path, plural, render, setParams, shortcut } from "../lib/ui.js";
import { createFeed, MAX_ROWS } from "./trace/feed.js";
import { createFilters, currentFilter } from "./trace/filters.js";

const LADDER_KEYS = [
  ["↑ ↓ k j", "Previous or next row"],
  ["Home End", "First or newest row"],
  ["p n", "Previous or next failure"],
  ["Enter", "Open the message"],
  ["1 2 3", "Decoded, decrypted, raw"],
];

/** @param {HTMLElement} root */
export async function mount(root) {
  const [host, nothing, status] = [h("div", { class: "trace-host" }), h("div"), h("footer", { class: "row" })];
  /** @type {import("../ladder.js").Row | null} */
  let opened = null;
  const view = createTraceView(host, {
    load: (row) => entry(row.id),
    onOpen(row) {
      opened = row;
      setParams({ entry: row?.id });
      draw();
    },
    onTop: () => feed.older(),
    follow: true,
    empty: nothing,
    maxRows: MAX_ROWS,
  });
  const feed = createFeed(view, currentFilter, draw);
  const filters = createFilters(restart, view.focus);
  const pause = button("Pause", togglePause, { class: "pause", title: "Stop or follow the new rows (f)" });

  function restart() {
    view.close();
    return feed.restart();
  }

  function togglePause() {
    feed.state.isPaused = !feed.state.isPaused;
    pause.textContent = feed.state.isPaused ? "Follow" : "Pause";
    pause.classList.toggle("primary", feed.state.isPaused);
    draw();
  }

  function draw() {
    const { isPaused, isBehind, hasOlder, memory } = feed.state;
    const small = { class: "small" };
    const [user, call] = [opened?.user, opened?.call];
    render(nothing, emptyState(filters.reset));
    render(
      status,
      isPaused ? ui.badge("paused", "warn") : ui.badge(isBehind ? "catching up" : "live", isBehind ? "info" : "ok"),
      h("span", null, plural(view.size(), "row")),
      view.size() >= MAX_ROWS
        ? "Narrow the filters to see older ones."
        : hasOlder && button("Load older", feed.older, small),
      isBehind && button("Skip to the newest", restart, small),
      user && user !== param("user") && button(`Only ${user}`, () => filters.set({ user }), small),
      call && call !== param("call") && button("Only this call", () => filters.set({ call }), small),
      memory && h("span", { class: "push" }, usage(memory)),
    );
  }

  const clear = () =>
    ui.confirmDialog("Clear the trace?", "Every node forgets all its messages, whatever the filters.", "Clear", () =>
      api("DELETE", "/api/traces").then(restart),
    );
  const actions = h("div", { class: "actions" }, pause, button("Export…", showExports), button("Clear…", clear));
  const head = h("header", { class: "page-head" }, h("h1", null, "Trace"), filters.element, actions);
  root.append(head, h("section", { class: "panel trace" }, host, status));

  for (const [keys, does] of LADDER_KEYS) shortcut(keys, does, null, "In the ladder");
  shortcut("l", "Go to the ladder", view.focus);
  shortcut("f", "Pause or follow", togglePause);
  shortcut("e", "Export", showExports);

  await feed.restart();
  view.focus();
  const wanted = param("entry");
  if (wanted && !view.open(wanted)) await showAlone(wanted);
}

/** @param {string} id */
function entry(id) {
  return api("GET", path`/api/traces/entries/${id}`);
}

/**
 * A link may name an entry that the ladder's rows do not reach.
 * @param {string} id
 */
async function showAlone(id) {
  try {
    const [shown, host] = [await entry(id), h("div", { class: "trace-alone" })];
    createMessageView(host).show(shown);
    ui.dialog("A message outside the loaded rows", host, { wide: true });
  } catch (error) {
    ui.toast(ui.reason(error), "bad");
  }
  setParams({ entry: null });
}

/** @param {() => unknown} reset */
function emptyState(reset) {
  if (Object.values(currentFilter()).some(Boolean)) {
    const all = h("p", null, button("Reset the filters", reset, { class: "small" }));
    return [empty("Nothing fits these filters yet", "A message that fits them appears here when it passes."), all];
  }
  const link = (/** @type {string} */ page, /** @type {string} */ text) => h("a", { href: `/console/${page}` }, text);
  const advice = [link("connect", "Connect a client"), " or start a ", link("partners", "virtual partner")];
  return empty("No message has passed yet", advice, ", and watch it here.");
}

/** @param {import("./trace/feed.js").Memory} memory */
function usage({ entries, bytes, budget_bytes, evicted }) {
  const held = `The whole trace: ${plural(entries, "row")} in ${ui.bytes(bytes)} of ${ui.bytes(budget_bytes)}`;
  return evicted ? `${held}; ${evicted.toLocaleString("en")} older ones are gone` : held;
}

function showExports() {
  /** @param {string} label @param {string} about @param {string} file @param {string} [form] */
  function choice(label, about, file, form) {
    const save = () => ui.download(ui.url(`/api/traces/${file}`, { ...currentFilter(), form }));
    return [button(label, () => save().finally(() => box.close())), h("span", { class: "muted" }, about)];
  }
  /** @type {HTMLDialogElement} */
  const box = ui.dialog("Export all that fits the filters", [
    h(
      "div",
      { class: "trace-exports" },
      choice("pcapng, decrypted", "For Wireshark, with the protected parts in clear.", "capture.pcapng", "decrypted"),
      choice(
        "pcapng, on the wire",
        "For Wireshark, with the protected parts as they were sent.",
        "capture.pcapng",
        "wire",
      ),
      choice("CSV", "One line for each row.", "export.csv"),
    ),
  ]);
}
