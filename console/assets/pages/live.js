// What the core is doing now, and the operator's actions.

import { api, ApiError, empty, h, pageHead, panel, param, poll, reason, render, setParams } from "../lib/ui.js";
import { bearersPanel } from "./live/bearers.js";
import { callsPanel, emergenciesPanel } from "./live/calls.js";
import { clientsPanel, positionsPanel } from "./live/clients.js";
import { filesPanel } from "./live/files.js";
import { kpisPanel } from "./live/kpis.js";
import { sessionsPanel } from "./live/sessions.js";

/**
 * @typedef {object} View What the panels share.
 * @property {<T>(rows: T[]) => T[]} matching Those that the filter lets through.
 * @property {(title: string, ...advice: import("../lib/dom.js").Child[]) => HTMLElement} none An empty state.
 * @property {(method: string, target: string, body?: unknown) => Promise<any>} order Acts, then refreshes the page.
 */

const SOURCES = ["/api/emergencies", "/api/calls", "/api/clients", "/api/mbms/bearers", "/api/kpis", "/api/files"];

/** @param {HTMLElement} root */
export function mount(root) {
  const content = h("div", { class: "stack" });
  const filter = h("input", { type: "search", placeholder: "Filter by user or group", "aria-label": "Filter" });
  filter.value = param("q");
  /** @type {PromiseSettledResult<any>[]} */
  let answers = [];

  /** @type {View} */
  const view = {
    matching(rows) {
      const wanted = filter.value.trim().toLowerCase();
      return rows.filter((row) => !wanted || JSON.stringify(row).toLowerCase().includes(wanted));
    },
    none: (title, ...advice) => (filter.value ? empty("Nothing matches the filter") : empty(title, ...advice)),
    async order(method, target, body) {
      const answer = await api(method, target, body);
      await live.now();
      return answer;
    },
  };

  function draw() {
    if (!answers.length) return;
    const [emergencies, calls, clients, bearers, kpis, files] = answers;
    const tmgis = bearers.status === "fulfilled" ? bearers.value.map((/** @type {any} */ one) => one.tmgi) : [];
    render(
      content,
      part("Emergencies", emergencies, (value) => emergenciesPanel(value.emergencies, view)),
      part("Calls", calls, (value) => callsPanel(value, tmgis, view)),
      calls.status === "fulfilled" && part("MCData sessions", calls, (value) => sessionsPanel(value, view)),
      part("Signed-on clients", clients, (value) => clientsPanel(value, view)),
      h(
        "div",
        { class: "columns" },
        part("Positions", clients, (value) => positionsPanel(value, view)),
        part("MBMS bearers", bearers, (value) => bearersPanel(value, view)),
      ),
      part("Stored files", files, (value) => filesPanel(value, view)),
      part("KPIs", kpis, (value) => kpisPanel(value.kpis, view)),
    );
  }

  const live = poll(async () => {
    const fresh = await Promise.allSettled(SOURCES.map((source) => api("GET", source)));
    const isAway = fresh.some((one) => "reason" in one && one.reason instanceof ApiError && !one.reason.status);
    if (!isAway) answers = fresh;
    draw();
  });
  filter.oninput = () => {
    setParams({ q: filter.value });
    draw();
  };
  root.append(pageHead("Live", "What the core is doing now.", filter), content);
  return live.now();
}

/**
 * A function that is away takes only its own panels with it.
 * @param {string} title @param {PromiseSettledResult<any>} answer @param {(value: any) => HTMLElement | null} build
 */
function part(title, answer, build) {
  const element =
    answer.status === "fulfilled"
      ? build(answer.value)
      : panel(title, null, h("p", { class: "warn" }, `Not available: ${reason(answer.reason)}.`));
  element?.setAttribute("data-key", title);
  return element;
}
