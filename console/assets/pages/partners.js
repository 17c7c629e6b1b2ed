// Virtual partners: emulated users that answer, play back and call.

import { api, badge, button, clock, download, empty, facts, formDialog, h, pageHead, panel, path, poll, render, shortcut, table } from "../lib/ui.js";

/**
 * @typedef {{number: number, description: string, state: "connecting" | "silent" | "hearing" | "talking"}} Call
 * @typedef {{time_ms: number, text: string, is_failure: boolean}} Line
 * @typedef {object} Partner
 * @property {string} username
 * @property {boolean} signed_on
 * @property {boolean} protected
 * @property {boolean} echo
 * @property {boolean} manual
 * @property {string[]} affiliations
 * @property {Call[]} calls
 * @property {boolean} has_recording
 * @property {Line[]} events
 */
/** @typedef {{name: string | null, ids: Record<string, string>}} Group */

/** @param {HTMLElement} root */
export function mount(root) {
  const list = h("div", { class: "stack" });
  /** @type {Partner[]} */
  let partners = [];
  const live = poll(async () => {
    partners = await api("GET", "/api/partners");
    const advice = "Start one, and call it from the handset: it answers, and plays back what it hears.";
    const cards = partners.map((partner) => card(partner, live.now));
    render(list, cards.length ? cards : panel("Partners", null, empty("No partner runs", advice)));
  }, 500);
  const start = () => startDialog(partners).then(live.now);
  shortcut("n", "Start a partner", start);
  const about = "Emulated users, so that one handset can be tested alone.";
  root.append(pageHead("Partners", about, button("Start a partner", start, { class: "primary" })), list);
}

/**
 * @param {Partner} partner
 * @param {() => unknown} refresh
 */
function card(partner, refresh) {
  const own = path`/api/partners/${partner.username}`;
  /** @type {(label: string, action: () => Promise<unknown>, enabled: boolean, tone?: string) => HTMLElement} */
  const act = (label, action, enabled, tone = "") =>
    button(label, () => action().then(refresh), { class: `small ${tone}`, disabled: !enabled });
  const inCall = partner.calls.length > 0;
  const actions = [
    act("Call…", () => callDialog(partner), partner.signed_on),
    act("Talk", () => api("POST", `${own}/bursts`), inCall),
    act("Play a file…", () => playDialog(own), inCall),
    act("Hang up", () => api("DELETE", `${own}/calls`), inCall),
    act("Save last burst", () => download(`${own}/recording.awb`), partner.has_recording),
    h("a", { class: "button small", href: path`/console/trace?user=${partner.username}` }, "Trace"),
    act("Stop", () => api("DELETE", own), true, "danger"),
  ];
  const content = h("div", { class: "partner" }, h("div", { class: "pad" }, summary(partner)), log(partner.events));
  return h("div", { key: partner.username }, panel(partner.username, actions, content));
}

/** @param {Partner} partner */
function summary(partner) {
  const tones = /** @type {const} */ ({ connecting: "warn", silent: undefined, hearing: "info", talking: "ok" });
  const calls = partner.calls.map((call) => h("div", null, badge(call.state, tones[call.state]), " ", call.description));
  const state = partner.signed_on
    ? [badge("signed on", "ok"), " ", badge(partner.protected ? "protected" : "in clear")]
    : badge("signing on", "warn");
  const none = () => h("span", { class: "muted" }, "none");
  const groups = partner.affiliations.map((id) => h("span", { title: id }, badge(id.replace(/^\w+:|@.*/g, "")), " "));
  return facts([
    ["State", state],
    ["Answers", `${partner.manual ? "after ringing" : "at once"}, and ${partner.echo ? "plays back" : "only listens"}`],
    ["Groups", groups.length ? groups : none()],
    ["Calls", calls.length ? calls : none()],
  ]);
}

/** @param {Line[]} events */
function log(events) {
  const lines = table(
    [
      { title: "Time", class: "mono nowrap", cell: (line) => clock(line.time_ms, true) },
      { title: "Event", cell: (line) => h("span", { class: line.is_failure ? "bad" : null }, line.text) },
    ],
    [...events].reverse(),
    { key: (line) => `${line.time_ms} ${line.text}` },
  );
  return h("div", { class: "events", tabindex: 0, role: "log", "aria-label": "Events, the newest first" }, lines);
}

/** @returns {Promise<[string[], [id: string, name: string][]]>} */
async function roster() {
  /** @type {[{username: string}[], Group[]]} */
  const [users, groups] = await Promise.all([api("GET", "/api/users"), api("GET", "/api/groups")]);
  const callable = groups.filter((group) => group.ids.mcptt);
  return [users.map((user) => user.username), callable.map((group) => [group.ids.mcptt, group.name ?? group.ids.mcptt])];
}

/** @param {Partner[]} running */
async function startDialog(running) {
  const [users, groups] = await roster();
  const free = users.filter((user) => running.every((partner) => partner.username !== user));
  /** @type {[string, string][]} */
  const protections = [["", "As the documents say"], ["true", "Signalling and speech"], ["false", "None"]];
  return formDialog(
    "Start a partner",
    [
      // The first user is the likeliest to be the handset's.
      { name: "user", label: "Sign on as", type: "select", options: free, value: free[1], hint: "Another user than the handset's.", attributes: { required: true } },
      { name: "group", label: "Affiliate to", type: "select", options: [["", "All the groups of its profile"], ...groups] },
      { name: "protection", label: "Protection", type: "select", options: protections },
      { name: "echo", label: "Play back what it hears", type: "checkbox", value: true },
      { name: "manual", label: "Ring before it answers", type: "checkbox" },
    ],
    "Start",
    ({ user, group, protection, echo, manual }) =>
      api("POST", "/api/partners", { user, echo, manual, groups: group ? [group] : null, protected: protection ? protection === "true" : null }),
  );
}

/** @param {Partner} partner */
async function callDialog(partner) {
  const [users, groups] = await roster();
  /** @type {(key: string, value: string, label: string) => [string, string]} */
  const option = (key, value, label) => [JSON.stringify({ [key]: value }), label];
  const options = [
    ...users.filter((user) => user !== partner.username).map((user) => option("user", user, `User: ${user}`)),
    ...groups.map(([id, name]) => option("group", id, `Group: ${name}`)),
  ];
  return formDialog(
    `Call from ${partner.username}`,
    [
      { name: "callee", label: "Call", type: "select", options, attributes: { required: true } },
      { name: "talk", label: "Say the sample once connected", type: "checkbox", value: true },
      { name: "floor_control", label: "With floor control", type: "checkbox", value: true },
      { name: "manual", label: "Manual commencement", type: "checkbox" },
      { name: "emergency", label: "Emergency", type: "checkbox" },
      { name: "octet_aligned", label: "Octet-aligned AMR-WB", type: "checkbox" },
    ],
    "Call",
    ({ callee, ...manner }) => api("POST", path`/api/partners/${partner.username}/calls`, { ...JSON.parse(callee), ...manner }),
  );
}

/** @param {string} own */
function playDialog(own) {
  const hint = "One channel, in the storage format of RFC 4867.";
  return formDialog(
    "Play a file",
    [{ name: "file", label: "AMR-WB file", type: "file", hint, attributes: { required: true, accept: ".awb,.amr" } }],
    "Play",
    ({ file }) => {
      // The API takes an empty body for the sample.
      if (!file.size) throw new Error(`${file.name} is empty`);
      return api("POST", `${own}/bursts`, file);
    },
  );
}
