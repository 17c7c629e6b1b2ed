// Conformance: start a run, watch it, and open a case's ladder.

import { api, badge, button, clock, download, duration, empty, form, h, pageHead, panel, param, path, plural, poll, render, setParams, shortcut, table, tabs } from "../lib/ui.js";
import { createTraceView } from "../ladder.js";

/**
 * @typedef {{id: string, area: string, title: string, protected_only: boolean}} Case
 * @typedef {{case: string, title: string, protection: string, verdict: string, reason: string | null, duration_ms: number}} Result
 * @typedef {{cases: string[], target: string, protection: string | null}} Order
 * @typedef {{id: number, started_ms: number, order: Order, state: string, error: string | null, planned: number,
 *   current: string | null, results: Result[]}} Run
 * @typedef {Result & {purposes: {text: string, verdict: string}[], skipped: string[], dropped: number,
 *   origin_ms: number, lanes: string[], rows: import("../ladder.js").Row[]}} Details
 */

const RUNS = "/api/conformance/runs";

/** @param {string} verdict */
const verdictBadge = (verdict) => badge(verdict, verdict === "pass" ? "ok" : verdict === "fail" ? "bad" : "warn");

/** @param {Run} run */
const isActive = (run) => run.state === "running" || run.state === "cancelling";

/** @param {Run} run */
function tally(run) {
  /** @type {[string, string, "ok" | "bad" | "warn"][]} */
  const verdicts = [["pass", "passed", "ok"], ["fail", "failed", "bad"], ["inconclusive", "inconclusive", "warn"]];
  return verdicts.map(([verdict, word, tone]) => {
    const count = run.results.filter((result) => result.verdict === verdict).length;
    return count > 0 && badge(`${count} ${word}`, tone);
  });
}

/** @param {HTMLElement} root */
export async function mount(root) {
  const [run, result] = [param("run"), param("result")];
  await (run && result ? mountResult(root, run, result) : mountRuns(root));
}

/** @param {HTMLElement} root */
async function mountRuns(root) {
  /** @type {Case[]} */
  const cases = await api("GET", "/api/conformance/cases");
  const history = h("div"), chosen = h("div", { class: "stack" });

  /** @param {Record<string, any>} values */
  async function start({ globs, target, protection }) {
    /** @type {Run} */
    const run = await api("POST", RUNS, { cases: globs.split(/[\s,]+/).filter(Boolean), target, protection: protection || null });
    catalogue.removeAttribute("open");
    choose(run.id);
  }
  const order = form([
    { name: "globs", label: "Cases", attributes: { placeholder: "All, or such as mcptt/floor-*, mcdata/* or 37579-6/*" } },
    { name: "target", label: "Server", type: "select", options: [["private-lab", "A private lab"], ["this-core", "This core"]] },
    { name: "protection", label: "Protection", type: "select", options: [["", "Each mode"], "off", "required"] },
  ], "Start a run", start);
  const globs = /** @type {HTMLInputElement} */ (order.querySelector("[name=globs]"));
  const target = /** @type {HTMLSelectElement} */ (order.querySelector("[name=target]"));
  const caution = h("p", { class: "callout warn", hidden: true },
    "The cases sign on as the lab's users, call their clients, and change groups and keys. With this core's default timers, some take minutes.");
  target.parentElement?.after(caution);
  target.addEventListener("change", () => (caution.hidden = target.value !== "this-core"));
  shortcut("n", "Choose the cases of a new run", () => globs.focus());

  /** @param {number} id */
  function choose(id) {
    setParams({ run: String(id) });
    live.now();
  }

  /** @param {Case} one */
  function add(one) {
    globs.value = [...new Set([...globs.value.split(/[\s,]+/).filter(Boolean), one.id])].join(" ");
    globs.focus();
  }

  const catalogue = h("details", { class: "panel catalogue" }, h("summary", null, h("h2", null, `All ${plural(cases.length, "case")}`)), table([
    { title: "Case", class: "nowrap mono", cell: (one) => one.id },
    { title: "Area", cell: (one) => one.area },
    { title: "Title", cell: (one) => [one.title, " ", one.protected_only && badge("protected only")] },
    { title: "", class: "end", cell: (one) => button("Choose", () => add(one), { class: "small quiet", "aria-label": `Choose ${one.id}` }) },
  ], cases));

  let isFirst = true;
  const live = poll(async () => {
    /** @type {Run[]} */
    const runs = await api("GET", RUNS);
    const run = runs.find((one) => String(one.id) === param("run")) ?? runs[0];
    if (isFirst) catalogue.toggleAttribute("open", !run);
    isFirst = false;
    render(history, table([
      { title: "Run", class: "nowrap", cell: (one) => button(`Run ${one.id}`, () => choose(one.id), { class: "small quiet" }) },
      { title: "Started", class: "nowrap muted", cell: (one) => clock(one.started_ms) },
      { title: "Results", cell: (one) => h("span", { class: "row" }, isActive(one) ? badge(one.state, "info") : tally(one)) },
    ], runs, {
      key: (one) => String(one.id),
      rowClass: (one) => (one === run ? "selected" : ""),
      empty: empty("No runs yet", "A private lab is a core of its own, so a run disturbs no client of this one."),
    }));
    chosen.hidden = !run;
    render(chosen, run && runPanel(run, live.now));
  });

  root.append(
    pageHead("Conformance", "Emulated UEs test a core step by step. The cases are this project's own, and no certification."),
    h("div", { class: "split" },
      h("div", { class: "stack" }, panel("New run", null, order), panel("Runs", null, history)),
      h("div", { class: "stack" }, chosen, catalogue)));
}

/** @param {Run} run @param {() => unknown} refresh */
function runPanel(run, refresh) {
  const { id, order, results } = run;
  const actions = [
    run.state === "running" && button("Cancel", () => api("POST", `${RUNS}/${id}/cancellation`).then(refresh), { class: "small danger", key: `cancel-${id}` }),
    results.length > 0 && button("Download report.html", () => download(`${RUNS}/${id}/report.html`, "report.html"), { class: "small", key: `report-${id}` }),
  ];
  const doing = run.state !== "running" ? run.state : run.current ?? (order.target === "private-lab" ? "starting a private lab" : "starting");
  const status = h("div", { class: "pad row", key: "status", role: "status" },
    isActive(run) && h("progress", { max: run.planned, value: results.length, "aria-label": "Progress" }),
    h("span", null, `${results.length} of ${run.planned}`), h("span", { class: "muted" }, doing), h("span", { class: "row push" }, tally(run)));
  const numbered = results.map((result, index) => ({ ...result, index }));
  // What went wrong comes first; while the run goes on, then the newest.
  numbered.sort((a, b) => Number(a.verdict === "pass") - Number(b.verdict === "pass") || (isActive(run) ? b.index - a.index : a.index - b.index));
  const list = numbered.length > 0 && table([
    { title: "Verdict", cell: (result) => verdictBadge(result.verdict) },
    { title: "Case", class: "nowrap", cell: (result) => h("a", { href: `?run=${id}&result=${result.index}` }, result.case) },
    { title: "Title", cell: (result) => [result.title, result.reason && h("div", { class: result.verdict === "fail" ? "bad reason" : "warn reason" }, result.reason)] },
    { title: "Protection", cell: (result) => result.protection },
    { title: "Time", class: "num", cell: (result) => duration(result.duration_ms) },
  ], numbered, { key: (result) => `${id}-${result.index}` });
  const about = `${order.cases.join(" ") || "every case"}, against ${order.target === "private-lab" ? "a private lab" : "this core"}`;
  return panel([`Run ${id} `, h("small", null, about)], actions, status, run.error && h("p", { class: "bad" }, run.error), list);
}

/** @param {HTMLElement} root @param {string} run @param {string} result */
async function mountResult(root, run, result) {
  const base = RUNS + path`/${run}/results/${result}`;
  const list = `?run=${encodeURIComponent(run)}`;
  shortcut("b", "Back to the run", () => location.assign(list));
  /** @type {Details} */
  let details;
  try {
    details = await api("GET", base);
  } catch (error) {
    const why = error instanceof Error ? error.message : String(error);
    return root.append(empty("This result is not there", `${why}. `, h("a", { href: "?" }, "See the runs")));
  }

  const holder = h("div", { class: "panel result-ladder" });
  const show = (/** @type {string} */ what) => {
    view.set(details.rows.filter((row) => what === "all" || row.kind === "step"));
    view.select(details.rows.filter((row) => row.failure).pop()?.id ?? "");
    view.focus();
  };
  const purposes = details.purposes.length > 0 && h("details", { class: "panel catalogue" },
    h("summary", null, h("h2", null, plural(details.purposes.length, "test purpose"))), table([
      { title: "TP", class: "num", cell: (purpose) => details.purposes.indexOf(purpose) + 1 },
      { title: "Test purpose", cell: (purpose) => purpose.text },
      { title: "Verdict", cell: (purpose) => verdictBadge(purpose.verdict) },
    ], details.purposes));
  const notes = [...details.skipped.map((check) => `Skipped: ${check}`), ...(details.dropped ? [`${plural(details.dropped, "message")} did not fit in memory.`] : [])];
  render(root,
    pageHead(details.case, [verdictBadge(details.verdict), ` ${details.title} · protection ${details.protection}`],
      tabs([["all", "Steps and messages"], ["steps", "Steps"]], "all", show),
      button("Download pcapng", () => download(`${base}/capture.pcapng`)),
      h("a", { class: "button", href: list }, `Back to run ${run}`)),
    details.reason && h("p", { class: details.verdict === "fail" ? "callout bad" : "callout warn" }, details.reason),
    notes.map((note) => h("p", { class: "callout warn" }, note)), purposes);
  root.append(holder);
  const view = createTraceView(holder, {
    lanes: details.lanes,
    origin: details.origin_ms,
    maxRows: Infinity,
    load: (row) => (row.kind === "step" ? {} : api("GET", base + path`/messages/${row.id}`)),
  });
  show("all");
}
