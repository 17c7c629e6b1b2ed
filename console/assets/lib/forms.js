// Forms and dialogs.

import { h } from "./dom.js";
import { reason } from "./notices.js";

/** @typedef {import("./dom.js").Child} Child */
/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} label
 * @property {"text" | "password" | "number" | "checkbox" | "checkboxes" | "select" | "textarea" | "file"} [type]
 * @property {any} [value]
 * @property {(string | [value: string, label: string])[]} [options] For a select, or for checkboxes.
 * @property {string} [hint]
 * @property {import("./dom.js").Attributes} [attributes] Such as `required`, `min` or `placeholder`.
 */
/** @typedef {(values: Record<string, any>) => unknown} Submit */

/**
 * A form that shows the failure of `submit` in place. A checkbox gives a boolean, checkboxes a list, a number or a
 * file itself or null, and the rest text.
 * @param {Field[]} fields @param {string} label @param {Submit} submit
 * @param {{inline?: boolean, danger?: boolean, buttons?: Child}} options
 */
export function form(fields, label, submit, { inline, danger, buttons } = {}) {
  const controls = fields.map(control);
  const problem = h("p", { class: "callout bad", role: "alert", hidden: true });
  const send = h("button", { class: danger ? "primary danger" : "primary" }, label);
  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (send.hasAttribute("aria-busy")) return;
    send.setAttribute("aria-busy", "true");
    problem.hidden = true;
    try {
      await submit(Object.fromEntries(controls.map(({ read }, index) => [fields[index].name, read()])));
    } catch (error) {
      problem.textContent = reason(error);
      problem.hidden = false;
    }
    send.removeAttribute("aria-busy");
  }
  const actions = h("div", { class: "actions" }, send, buttons);
  const elements = controls.map(({ element }) => element);
  return h("form", { class: inline ? "form inline" : "form", onsubmit }, elements, problem, actions);
}

/**
 * Opens a modal dialog. Escape closes it, and the focus returns to where it was.
 * @param {string} title @param {Child} content @param {{wide?: boolean}} options
 */
export function dialog(title, content, { wide } = {}) {
  const close = h("button", { class: "small quiet close", onclick: () => box.close() }, "Close");
  const attributes = { class: wide ? "wide" : null, "aria-label": title, onclose: () => box.remove() };
  // The button comes last, so that the first field has the focus.
  /** @type {HTMLDialogElement} */
  const box = h("dialog", attributes, h("h2", null, title), h("div", { class: "stack" }, content), close);
  document.body.append(box);
  box.showModal();
  return box;
}

/**
 * A form in a dialog, which closes when `submit` has succeeded.
 * @param {string} title @param {Field[]} fields @param {string} label @param {Submit} submit
 * @param {{about?: Child, wide?: boolean, danger?: boolean}} options
 * @returns {Promise<boolean>} Whether it was submitted.
 */
export function formDialog(title, fields, label, submit, { about, wide, danger } = {}) {
  const buttons = h("button", { type: "button", onclick: () => box.close() }, "Cancel");
  const finish = async (/** @type {Record<string, any>} */ values) => {
    await submit(values);
    box.close("done");
  };
  const content = [about ? h("p", { class: "muted" }, about) : null, form(fields, label, finish, { danger, buttons })];
  const box = dialog(title, content, { wide });
  return new Promise((resolve) => box.addEventListener("close", () => resolve(box.returnValue === "done")));
}

/**
 * Asks before something that cannot be undone.
 * @param {string} title @param {Child} about @param {string} label @param {() => unknown} action
 */
export function confirmDialog(title, about, label, action) {
  return formDialog(title, [], label, action, { about, danger: true });
}

/** @param {Field} field @returns {{element: HTMLElement, read: () => unknown}} */
function control({ name, label, type = "text", value, options = [], hint, attributes }) {
  const note = hint && h("small", null, hint);
  const labelled = (/** @type {Child} */ input) => h("label", { class: "field" }, h("span", null, label), input, note);
  const choices = options.map((option) => (typeof option === "string" ? [option, option] : option));
  const common = { name, autocomplete: "off", spellcheck: "false", ...attributes };
  switch (type) {
    case "checkbox": {
      const box = h("input", { ...common, type, checked: Boolean(value) });
      return { element: h("label", { class: "check" }, box, label, note), read: () => box.checked };
    }
    case "checkboxes": {
      const boxes = choices.map(([one]) =>
        h("input", { name, type: "checkbox", value: one, checked: value?.includes(one) }),
      );
      const labels = boxes.map((box, index) => h("label", { class: "check" }, box, choices[index][1]));
      const element = h("fieldset", null, h("legend", null, label), h("div", { class: "checks" }, labels), note);
      return { element, read: () => boxes.filter((box) => box.checked).map((box) => box.value) };
    }
    case "select": {
      const select = h(
        "select",
        common,
        choices.map(([one, text]) => h("option", { value: one, selected: one === value }, text)),
      );
      return { element: labelled(select), read: () => select.value };
    }
    case "textarea": {
      const area = h("textarea", { rows: 12, ...common }, value);
      return { element: labelled(area), read: () => area.value };
    }
    default: {
      const input = h("input", { ...common, type, value });
      const read = () => {
        if (type === "file") return input.files?.[0] ?? null;
        if (type === "number") return input.value === "" ? null : input.valueAsNumber;
        return type === "password" ? input.value : input.value.trim();
      };
      return { element: labelled(input), read };
    }
  }
}
