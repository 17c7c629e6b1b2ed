// The KPIs of TS 22.179 6.15, each as a chart of its samples against its limit.

import { badge, clock, h, panel, plural, svg } from "../../lib/ui.js";
import { action } from "./parts.js";

/**
 * @typedef {{id: string, name: string, clause: string, limit_ms: number, percentile: number, method: string,
 *   count: number, p50_ms: number, p95_ms: number, p99_ms: number, samples: [number, number][]}} Kpi
 */

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [320, 120, 48, 12, 104];
/** The scale is logarithmic, because the server's share lies decades below the limit. This is its foot. */
const FLOOR_MS = 0.01;

/** @param {Kpi[]} kpis @param {import("../live.js").View} view */
export function kpisPanel(kpis, view) {
  const about = h("span", { class: "muted" }, "The server's share of limits that hold from end to end");
  const reset = action("Reset", () => view.order("DELETE", "/api/kpis"), "Forget the samples");
  const parts = [kpis.filter((kpi) => kpi.count), kpis.filter((kpi) => !kpi.count)];
  const grids = parts.map((part) => h("div", { class: "kpis" }, part.map(card)));
  return panel("KPIs of TS 22.179", [about, reset], grids);
}

/** @param {Kpi} kpi */
function card(kpi) {
  const name = kpi.name.replace(/, the server's share$/, "");
  const within = kpi.samples.filter(([, value]) => value <= kpi.limit_ms).length;
  const isMet = within * 100 >= kpi.percentile * kpi.samples.length;
  const verdict = kpi.count > 0 && (isMet ? badge("within", "ok") : badge("over the limit", "bad"));
  const figures = `p50 ${ms(kpi.p50_ms)} · p95 ${ms(kpi.p95_ms)} · p99 ${ms(kpi.p99_ms)}`;
  const rule = `${kpi.clause}: ${kpi.percentile}% within ${ms(kpi.limit_ms)}`;
  return h(
    "figure",
    { key: kpi.id },
    h("figcaption", null, h("strong", { title: name }, name), verdict),
    kpi.count > 0 && [chart(kpi, `${name}: ${figures}`), h("p", null, figures)],
    h(
      "details",
      null,
      h("summary", null, kpi.count ? plural(kpi.count, "sample") : "No sample yet"),
      h("p", null, rule),
      kpi.method,
    ),
  );
}

/** @param {Kpi} kpi @param {string} description */
function chart({ samples, limit_ms }, description) {
  const ceiling = Math.max(limit_ms, ...samples.map(([, value]) => value));
  const height = (/** @type {number} */ value) => Math.log(Math.max(value, FLOOR_MS) / FLOOR_MS);
  const y = (/** @type {number} */ value) => Math.round(BOTTOM - (height(value) / height(ceiling)) * (BOTTOM - TOP));
  const x = (/** @type {number} */ index) => LEFT + ((index + 0.5) / samples.length) * (WIDTH - LEFT);
  /** @param {number} value @param {string} kind */
  const level = (value, kind) =>
    svg(
      "g",
      { class: kind },
      svg("path", { d: `M${LEFT} ${y(value) + 0.5}H${WIDTH}` }),
      svg("text", { x: LEFT - 4, y: y(value) + 3.5, "text-anchor": "end" }, ms(value)),
    );
  /** @param {boolean} isOver */
  const dots = (isOver) => {
    const marks = samples.map(([, value], index) =>
      value > limit_ms === isOver ? `M${x(index).toFixed(1)} ${y(value)}h0` : "",
    );
    return svg("path", { class: isOver ? "dots over" : "dots", d: marks.join("") });
  };
  const decades = [0.01, 0.1, 1, 10, 100, 1000, 10_000].filter(
    (one) => one <= ceiling && Math.abs(y(one) - y(limit_ms)) > 9,
  );
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description },
    decades.map((value) => level(value, "grid")),
    level(limit_ms, "limit"),
    svg("text", { class: "limit", x: WIDTH, y: y(limit_ms) - 3, "text-anchor": "end" }, "limit"),
    dots(false),
    dots(true),
    svg("text", { x: LEFT, y: HEIGHT - 2 }, clock(samples[0][0])),
    svg("text", { x: WIDTH, y: HEIGHT - 2, "text-anchor": "end" }, clock(samples[samples.length - 1][0])),
  );
}

/** @param {number} value */
function ms(value) {
  return value >= 1000
    ? `${Number((value / 1000).toPrecision(3))} s`
    : `${Number(Number(value).toPrecision(value < 1 ? 2 : 3))} ms`;
}
