// The parts that pages are made of. All but the user picker may be built anew for each `render`.

import { api } from "./api.js";
import { h, render } from "./dom.js";
import { reason, toast } from "./notices.js";
import { poll } from "./poll.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"ok" | "warn" | "bad" | "info" | ""} Tone */
/**
 * @template T
 * @typedef {{title: string, cell: (row: T) => Child, class?: string}} Column
 */

/**
 * A button that is busy while `action` runs, and shows its failure as a toast.
 * @param {Child} label @param {() => unknown} action @param {import("./dom.js").Attributes} [attributes]
 */
export function button(label, action, attributes) {
  /** @param {{currentTarget: HTMLElement}} event */
  async function onclick({ currentTarget }) {
    // Not `disabled`, which would drop the focus.
    if (currentTarget.hasAttribute("aria-busy")) return;
    currentTarget.setAttribute("aria-busy", "true");
    try {
      await action();
    } catch (error) {
      toast(reason(error), "bad");
    }
    currentTarget.removeAttribute("aria-busy");
  }
  return h("button", { type: "button", ...attributes, onclick }, label);
}

/** @param {string} text @param {string} [what] Names it in the toast and for screen readers. */
export function copyButton(text, what = "the value") {
  const copy = () => navigator.clipboard.writeText(text).then(() => toast(`Copied ${what}.`));
  return button("Copy", copy, { class: "small quiet", "aria-label": `Copy ${what}` });
}

/**
 * A value with its copy button.
 * @param {string} text @param {{what?: string, secret?: boolean}} options
 */
export function copyable(text, { what, secret } = {}) {
  return h("span", { class: "copyable" }, h("code", null, secret ? "••••••••" : text), copyButton(text, what));
}

/** @param {Child} text @param {Tone} [tone] @param {string} [title] */
export function badge(text, tone = "", title) {
  return h("span", { class: `badge ${tone}`, title }, text);
}

/**
 * Says that there is nothing, and what to do next.
 * @param {string} title @param {...Child} advice
 */
export function empty(title, ...advice) {
  return h("div", { class: "empty", key: "empty" }, h("strong", null, title), h("p", null, ...advice));
}

/**
 * A titled box.
 * @param {Child} title @param {Child} actions @param {...Child} content
 */
export function panel(title, actions, ...content) {
  const head = h("header", null, h("h2", null, title), h("div", { class: "actions" }, actions));
  return h("section", { class: "panel" }, head, ...content);
}

/**
 * The first line of a page.
 * @param {string} title @param {Child} about @param {...Child} actions
 */
export function pageHead(title, about, ...actions) {
  const text = [h("h1", null, title), h("p", { class: "muted" }, about)];
  return h("header", { class: "page-head" }, text, h("div", { class: "actions" }, ...actions));
}

/**
 * @template T
 * @param {Column<T>[]} columns @param {T[]} rows
 * @param {{key?: (row: T) => string, empty?: HTMLElement, rowClass?: (row: T) => string}} options
 */
export function table(columns, rows, { key, empty: none, rowClass } = {}) {
  if (!rows.length && none) return none;
  const head = columns.map((column) => h("th", { scope: "col", class: column.class }, column.title));
  const body = rows.map((row) => {
    const cells = columns.map((column) => h("td", { class: column.class }, column.cell(row)));
    return h("tr", { key: key?.(row), class: rowClass?.(row) }, cells);
  });
  const whole = h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, body));
  return h("div", { class: "table" }, whole);
}

/**
 * Names with their values. One without a value is left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value != null && value !== false && value !== "");
  return h(
    "dl",
    { class: "facts" },
    given.map(([name, value]) => [h("dt", null, name), h("dd", null, value)]),
  );
}

/**
 * A row of buttons, of which one is chosen. It marks the choice itself.
 * @param {[value: string, label: Child][]} choices @param {string} chosen @param {(value: string) => unknown} choose
 */
export function tabs(choices, chosen, choose) {
  const buttons = choices.map(([value, label]) => {
    /** @param {{currentTarget: HTMLElement}} event */
    function onclick({ currentTarget }) {
      for (const one of currentTarget.parentElement?.children ?? []) {
        one.setAttribute("aria-pressed", String(one === currentTarget));
      }
      choose(value);
    }
    return h("button", { type: "button", key: value, "aria-pressed": value === chosen, onclick }, label);
  });
  return h("div", { class: "tabs", role: "group" }, buttons);
}

/**
 * The login name of every user.
 * @returns {Promise<string[]>}
 */
export async function usernames() {
  /** @type {{username: string}[]} */
  const users = await api("GET", "/api/users");
  return users.map((user) => user.username);
}

/**
 * Chooses a user by login name, and keeps its list fresh. Build it once.
 * @param {string} chosen @param {(user: string) => unknown} choose
 * @param {string} [none] The label of "". Without it, the first user is chosen when none is.
 */
export function userPicker(chosen, choose, none) {
  /** @type {HTMLSelectElement} */
  const select = h("select", { "aria-label": "User", onchange: () => choose(select.value) });
  /** @param {string[]} names */
  function show(names) {
    const value = select.options.length ? select.value : chosen;
    const all = new Set([...(none ? [""] : []), ...names, ...(value ? [value] : [])]);
    render(
      select,
      [...all].map((name) => h("option", { value: name, key: name }, name || none)),
    );
    if (all.has(value)) select.value = value;
    else if (select.value) choose(select.value);
  }
  show([]);
  poll(async () => show(await usernames()), 10_000);
  return select;
}
