// The form that sets a fault. It offers only what fits the chosen kind of message.

import { api, form, h, param, userPicker } from "../../lib/ui.js";

/**
 * @typedef {object} Kind
 * @property {string} kind
 * @property {string} protocol
 * @property {string[]} directions
 * @property {{min: number, max: number, default: number} | null} refusals
 * @property {boolean} has_user
 */

const PROTOCOLS = { sip: "SIP", http: "HTTP", floor: "Floor control", transmission: "Transmission control" };
/** @type {Record<string, string>} */
const CAUSES = { floor: "Floor Deny cause", transmission: "Reject cause" };

/** @param {Kind[]} kinds @param {() => unknown} done */
export function faultForm(kinds, done) {
  const user = userPicker(param("user"), () => {}, "Any client");
  const element = form([
    { name: "address", label: "Client's IP address", attributes: { placeholder: "any client", size: 15 } },
    { name: "kind", label: "Message", type: "select" },
    { name: "direction", label: "Direction", type: "select", options: [["from-client", "from the client"], ["to-client", "to the client"]] },
    { name: "effect", label: "Effect", type: "select", options: ["drop", "delay", "refuse"] },
    { name: "delay_ms", label: "Delay (ms)", type: "number", value: 2000, attributes: { min: 1, max: 60000, required: true } },
    { name: "status", label: "Status", type: "number", attributes: { required: true } },
    { name: "count", label: "How many", type: "number", value: 1, attributes: { min: 1, max: 1000, required: true } },
  ], "Set the fault", submit, { inline: true });
  element.prepend(h("label", { class: "field" }, h("span", null, "User"), user));
  const input = (/** @type {string} */ name) => /** @type {HTMLInputElement} */ (element.querySelector(`input[name=${name}]`));
  const select = (/** @type {string} */ name) => /** @type {HTMLSelectElement} */ (element.querySelector(`select[name=${name}]`));
  const [kind, direction, effect] = ["kind", "direction", "effect"].map(select);
  const status = input("status");
  const chosen = () => kinds.find((one) => one.kind === kind.value) ?? kinds[0];
  const note = h("p", { class: "muted" });

  /** @param {Record<string, any>} values */
  async function submit({ address, ...order }) {
    await api("POST", "/api/faults", {
      ...order,
      user: (chosen().has_user ? user.value : address) || null,
      delay_ms: order.effect === "delay" ? order.delay_ms : null,
      status: order.effect === "refuse" ? order.status : null,
    });
    await done();
  }

  function startKind() {
    const { directions, refusals, protocol } = chosen();
    direction.value = directions[0];
    if (refusals) Object.assign(status, { min: refusals.min, max: refusals.max, value: refusals.default });
    status.previousElementSibling?.replaceChildren(CAUSES[protocol] ?? "Status");
  }

  function fit() {
    const { directions, refusals, has_user } = chosen();
    for (const option of direction.options) option.disabled = !directions.includes(option.value);
    effect.options[2].disabled = !refusals || direction.value !== "from-client";
    if (effect.selectedOptions[0].disabled) effect.value = "drop";
    show(user, has_user);
    show(input("address"), !has_user);
    show(input("delay_ms"), effect.value === "delay");
    show(status, effect.value === "refuse");
    note.textContent = advice(chosen(), effect.value);
  }

  for (const [protocol, label] of Object.entries(PROTOCOLS)) {
    const options = kinds.filter((one) => one.protocol === protocol).map((one) => h("option", null, one.kind));
    kind.append(h("optgroup", { label }, options));
  }
  kind.addEventListener("change", startKind);
  element.addEventListener("change", fit);
  startKind();
  fit();
  return h("div", { class: "stack" }, element, note);
}

/**
 * A hidden field is disabled as well, or the browser would validate it.
 * @param {HTMLInputElement | HTMLSelectElement} control @param {boolean} isShown
 */
function show(control, isShown) {
  control.disabled = !isShown;
  control.closest("label")?.toggleAttribute("hidden", !isShown);
}

/** @param {Kind} kind @param {string} effect */
function advice({ protocol }, effect) {
  if (protocol in CAUSES) return "Each packet counts, repetitions too.";
  if (effect === "refuse") return "The request gets this status, and reaches no function.";
  if (effect === "delay") return "Other messages pass it. Its retransmissions do not, and are not counted.";
  return protocol === "http"
    ? "The connection closes without an answer."
    : "Each copy counts. Over UDP, one drop provokes a retransmission. An INVITE times out after 7 drops, and any other request after 11.";
}
