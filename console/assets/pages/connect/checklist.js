// The checklists: of all users at a glance, of one in full, and of clients that have no user yet.

import { ago, badge, clock, empty, h, panel, table, url } from "../../lib/ui.js";

/** @typedef {{time_ms: number, status: number, warning: string | null, clause: string | null, hint: string}} Refusal */
/** @typedef {{step: string, state: "done" | "failed" | "not_needed" | "waiting", time_ms: number | null, detail: string, refusal: Refusal | null}} Step */
/** @typedef {{username: string, enabled: boolean, address: string | null, last_ms: number | null, steps: Step[], failing: string | null, refusal: Refusal | null}} Checklist */
/** @typedef {{client: string, users_seen_there: string[], is_own_address: boolean, last_ms: number, steps: Step[]}} Stranger */
/** @typedef {{users: Checklist[], total: number, unidentified: Stranger[]}} Checklists */

/** @type {Record<string, string>} */
const STEPS = {
  configuration: "Configuration",
  login: "Login",
  keys: "Keys",
  registration: "Registration",
  authorisation: "Authorisation",
  documents: "Documents",
  affiliation: "Affiliation",
};
/** The status that stands for a failed TLS handshake. */
const HANDSHAKE = 495;
const STATES = {
  done: { sign: "✓", name: "done", tone: "ok" },
  failed: { sign: "✕", name: "failed", tone: "bad" },
  not_needed: { sign: "–", name: "not needed", tone: "muted" },
  waiting: { sign: "○", name: "waiting", tone: "muted" },
};

/** @param {Step} step */
function mark(step) {
  const { sign, name, tone } = STATES[step.state];
  return h("span", { class: `mark ${tone}`, role: "img", "aria-label": name, title: `${name}: ${step.detail}` }, sign);
}

/** @param {string} title @param {Refusal} refusal @param {string} tone */
function explanation(title, refusal, tone) {
  const cited = [refusal.status, refusal.warning, refusal.clause, clock(refusal.time_ms)].filter(Boolean);
  return h("div", { class: `callout ${tone}` }, h("strong", null, `${title}: `), refusal.hint, h("small", null, cited.join(" · ")));
}

/** @param {string} user */
function traceLink(user) {
  return h("a", { class: "button small", href: url("/console/trace", { user }) }, "Open the trace");
}

/** @param {Checklists} lists @param {Checklist | undefined} shown @param {(username: string) => void} choose */
export function matrix({ users, total }, shown, choose) {
  /** @param {Checklist} user */
  const name = (user) => [
    h("button", { type: "button", class: "small quiet name", "aria-current": user === shown && "true", onclick: () => choose(user.username) }, user.username),
    !user.enabled && badge("disabled", "warn"),
    user.refusal && badge(user.refusal.status, "warn", user.refusal.hint),
  ];
  const columns = [
    { title: "User", class: "nowrap", cell: name },
    ...Object.values(STEPS).map((title, at) => ({ title, class: "step", cell: (/** @type {Checklist} */ user) => mark(user.steps[at]) })),
    { title: "Last step", class: "num muted", cell: (/** @type {Checklist} */ user) => user.last_ms && clock(user.last_ms) },
  ];
  const none = empty("No such user", "Add users on the ", h("a", { href: "/console/provisioning" }, "Provisioning"), " page.");
  return [
    table(columns, users, { key: (user) => user.username, rowClass: (user) => (user === shown ? "selected" : ""), empty: none }),
    total > users.length && h("p", { class: "pad muted" }, `These ${users.length} of ${total} were active last. Search for another.`),
  ];
}

/** @param {Checklist} user */
export function detail(user) {
  const failing = user.steps.find((step) => step.step === user.failing);
  const notes = [
    failing?.refusal && explanation(`${STEPS[failing.step]} failed`, failing.refusal, "bad"),
    user.refusal && explanation("Latest refusal", user.refusal, "warn"),
  ].filter(Boolean);
  /** @param {Step} step */
  const text = (step) => (step === failing ? h("span", { class: "bad" }, `refused with ${step.refusal?.status}`) : h("span", { class: step.state === "done" ? null : STATES[step.state].tone }, step.detail));
  const lines = table([
    { title: "Step", class: "nowrap", cell: (step) => [mark(step), STEPS[step.step]] },
    { title: "Detail", class: "wide", cell: text },
    { title: "Time", class: "num muted", cell: (step) => step.time_ms && clock(step.time_ms) },
  ], user.steps, { key: (step) => step.step });
  const seen = user.last_ms ? [user.address, ago(user.last_ms)].filter(Boolean).join(" · ") : "no client yet";
  return panel(`Checklist of ${user.username}`, [h("span", { class: "muted" }, seen), traceLink(user.username)],
    h("div", { class: "pad stack", hidden: !notes.length }, notes), h("div", { class: "steps" }, lines));
}

/** @param {Stranger[]} clients */
export function strangers(clients) {
  /** @param {Stranger} one */
  function describe(one) {
    const earlier = one.users_seen_there.length > 0 && `Earlier from there: ${one.users_seen_there.join(", ")}`;
    const done = one.steps.filter((step) => !step.refusal).map((step) => h("span", null, mark(step), STEPS[step.step]));
    return h("div", { class: "pad stack stranger", key: one.client },
      h("div", { class: "row" }, h("code", null, one.client), done, h("span", { class: "muted" }, earlier), h("span", { class: "push muted" }, ago(one.last_ms)), traceLink(one.client)),
      one.steps.map(({ step, refusal }) => {
        const mayBeBrowser = one.is_own_address && step === "login" && refusal?.status === HANDSHAKE;
        return refusal && (mayBeBrowser ? explanation("A client here, or this browser", refusal, "") : explanation(`${STEPS[step]} failed`, refusal, "bad"));
      }));
  }
  return clients.length > 0 && panel("Unidentified clients", h("span", { class: "muted" }, "Known only by their address"), h("div", { class: "strangers" }, clients.map(describe)));
}
