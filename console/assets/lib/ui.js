// All that a page imports.

export * from "./api.js";
export { h, render, svg } from "./dom.js";
export * from "./format.js";
export { confirmDialog, dialog, form, formDialog } from "./forms.js";
export { shortcut } from "./keys.js";
export { notice, reason, toast } from "./notices.js";
export * from "./poll.js";
export * from "./query.js";
export * from "./widgets.js";
