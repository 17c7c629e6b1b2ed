// Virtual partners: emulated users that answer, play back and call, or exchange MCData.

import { api, badge, button, clock, download, empty, facts, formDialog, h, pageHead, panel, path, poll, render, shortcut, table } from "../lib/ui.js";
import { fileDialog, inbox, messageDialog, statusDialog } from "./partners/data.js";
import { peers, roster } from "./partners/roster.js";

/**
 * @typedef {{number: number, description: string, state: "connecting" | "silent" | "hearing" | "talking"}} Call
 * @typedef {{time_ms: number, text: string, is_failure: boolean}} Line
 * @typedef {object} Partner
 * @property {string} username
 * @property {keyof typeof SERVICES} service
 * @property {boolean} signed_on
 * @property {boolean} protected
 * @property {boolean} echo
 * @property {boolean} manual
 * @property {string[]} affiliations
 * @property {Call[]} calls
 * @property {boolean} has_recording
 * @property {boolean} has_video
 * @property {import("./partners/data.js").Received[]} received
 * @property {Line[]} events
 */

const SERVICES = { mcptt: "MCPTT", mcdata: "MCData", mcvideo: "MCVideo" };

/** @param {HTMLElement} root */
export function mount(root) {
  const list = h("div", { class: "stack" });
  /** @type {Partner[]} */
  let partners = [];
  const live = poll(async () => {
    partners = await api("GET", "/api/partners");
    const advice = "Start one, and call it from the handset: it answers, and plays back what it hears. An MCData partner sends messages and files back.";
    const cards = partners.map((partner) => card(partner, live.now));
    render(list, cards.length ? cards : panel("Partners", null, empty("No partner runs", advice)));
  }, 500);
  const start = () => startDialog(partners, "mcptt").then(live.now);
  const others = /** @type {const} */ (["mcdata", "mcvideo"]).map((service) =>
    button(`Start an ${SERVICES[service]} partner`, () => startDialog(partners, service).then(live.now)));
  shortcut("n", "Start a partner", start);
  const about = "Emulated users, so that one handset can be tested alone.";
  root.append(pageHead("Partners", about, ...others, button("Start a partner", start, { class: "primary" })), list);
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
  const isVideo = partner.service === "mcvideo";
  const speech = () => [
    act("Call…", () => callDialog(partner), partner.signed_on),
    act(isVideo ? "Transmit" : "Talk", () => api("POST", `${own}/bursts`), inCall),
    act("Play a file…", () => playDialog(own, isVideo), inCall),
    act("Hang up", () => api("DELETE", `${own}/calls`), inCall),
    act("Save last burst", () => download(`${own}/recording.awb`), partner.has_recording),
    isVideo && act("Save last video", () => download(`${own}/recording.h264`), partner.has_video),
  ];
  const data = () => [
    act("Message…", () => messageDialog(partner), partner.signed_on),
    act("Status…", () => statusDialog(partner), partner.signed_on),
    act("File…", () => fileDialog(partner), partner.signed_on),
    act("Leave sessions", () => api("DELETE", `${own}/calls`), partner.signed_on),
  ];
  const actions = [
    ...(partner.service === "mcdata" ? data() : speech()),
    h("a", { class: "button small", href: path`/console/trace?user=${partner.username}` }, "Trace"),
    act("Stop", () => api("DELETE", own), true, "danger"),
  ];
  const content = h("div", { class: "partner" }, h("div", { class: "pad" }, summary(partner)), log(partner.events), inbox(partner));
  return h("div", { key: partner.username }, panel(partner.username, actions, content));
}

/** @param {Partner} partner */
function summary(partner) {
  const tones = /** @type {const} */ ({ connecting: "warn", silent: undefined, hearing: "info", talking: "ok" });
  /** @type {Record<string, string>} */
  const words = partner.service === "mcvideo" ? { silent: "idle", hearing: "receiving", talking: "transmitting" } : {};
  const calls = partner.calls.map((call) => h("div", null, badge(words[call.state] ?? call.state, tones[call.state]), " ", call.description));
  const state = partner.signed_on
    ? [badge("signed on", "ok"), " ", badge(partner.protected ? "protected" : "in clear")]
    : badge("signing on", "warn");
  const none = () => h("span", { class: "muted" }, "none");
  const groups = partner.affiliations.map((id) => h("span", { title: id }, badge(id.replace(/^\w+:|@.*/g, "")), " "));
  const isData = partner.service === "mcdata";
  const answers = isData
    ? `with the notifications that are asked for${partner.echo ? ", and sends back" : ""}`
    : `${partner.manual ? "after ringing" : "at once"}, and ${partner.echo ? "plays back" : "only listens"}`;
  return facts([
    ["State", state],
    ["Service", SERVICES[partner.service]],
    ["Answers", answers],
    ["Groups", groups.length ? groups : none()],
    ["Calls", isData ? null : calls.length ? calls : none()],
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

/** @param {Partner[]} running @param {Partner["service"]} service */
async function startDialog(running, service) {
  const [users, groups] = await roster(service);
  const isData = service === "mcdata";
  const free = users.filter((user) => running.every((partner) => partner.username !== user));
  /** @type {[string, string][]} */
  const protections = [["", "As the documents say"], ["true", `Signalling and ${isData ? "data" : "media"}`], ["false", "None"]];
  /** @type {import("../lib/forms.js").Field[]} */
  const ringing = isData ? [] : [{ name: "manual", label: "Ring before it answers", type: "checkbox" }];
  return formDialog(
    service === "mcptt" ? "Start a partner" : `Start an ${SERVICES[service]} partner`,
    [
      // The first user is the likeliest to be the handset's.
      { name: "user", label: "Sign on as", type: "select", options: free, value: free[1], hint: "Another user than the handset's.", attributes: { required: true } },
      { name: "group", label: "Affiliate to", type: "select", options: [["", "All the groups of its profile"], ...groups] },
      { name: "protection", label: "Protection", type: "select", options: protections },
      { name: "echo", label: isData ? "Send back what it gets" : "Play back what it hears", type: "checkbox", value: true },
      ...ringing,
    ],
    "Start",
    ({ user, group, protection, echo, manual }) =>
      api("POST", "/api/partners", { user, service, echo, manual, groups: group ? [group] : null, protected: protection ? protection === "true" : null }),
  );
}

/** @param {Partner} partner */
async function callDialog(partner) {
  const { users, groups } = await peers(partner);
  const isVideo = partner.service === "mcvideo";
  /** @type {[string, string][]} */
  const server = isVideo ? [[JSON.stringify({ server: true }), "The server: push, or pull a recording"]] : [];
  const options = [...users, ...groups, ...server];
  /** @type {[string, string][]} */
  const types = [["", "Both may transmit"], ["pull", "Pull"], ["push", "Push"], ["remote-viewing", "Ambient viewing of the user"], ["local-viewing", "Ambient viewing of the partner"]];
  /** @type {import("../lib/forms.js").Field[]} */
  const video = [
    { name: "type", label: "Kind, in a call to a user", type: "select", options: types },
    { name: "url", label: "Recording to pull from the server", hint: "Its URL. Without one, a call to the server is a push." },
  ];
  return formDialog(
    `Call from ${partner.username}`,
    [
      { name: "callee", label: "Call", type: "select", options, attributes: { required: true } },
      ...(isVideo ? video : []),
      { name: "talk", label: "Play the sample once connected", type: "checkbox", value: true },
      { name: "floor_control", label: `With ${isVideo ? "transmission" : "floor"} control`, type: "checkbox", value: true },
      { name: "manual", label: "Manual commencement", type: "checkbox" },
      { name: "emergency", label: "Emergency", type: "checkbox" },
      { name: "octet_aligned", label: "Octet-aligned AMR-WB", type: "checkbox" },
    ],
    "Call",
    ({ callee, type, url, ...manner }) =>
      api("POST", path`/api/partners/${partner.username}/calls`, { ...JSON.parse(callee), ...manner, type: type || null, url: url || null }),
  );
}

/** @param {string} own @param {boolean} isVideo */
function playDialog(own, isVideo) {
  const hint = `AMR-WB has one channel, in the storage format of RFC 4867.${isVideo ? " H.264 is a byte stream (annex B)." : ""}`;
  return formDialog(
    "Play a file",
    [{ name: "file", label: isVideo ? "H.264 or AMR-WB file" : "AMR-WB file", type: "file", hint, attributes: { required: true, accept: `.awb,.amr${isVideo ? ",.h264,.264" : ""}` } }],
    "Play",
    ({ file }) => {
      // The API takes an empty body for the sample.
      if (!file.size) throw new Error(`${file.name} is empty`);
      return api("POST", `${own}/bursts`, file);
    },
  );
}
