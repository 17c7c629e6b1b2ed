// Importing a file after a dry run, and exporting.

import { ApiError, api, badge, button, dialog, download, formDialog, h, plural, table, toast, url } from "../../lib/ui.js";

/** @typedef {{action: "create" | "change" | "delete", kind: string, name: string, fields: string[]}} Change */
/** @typedef {{changes: Change[], notes: string[]}} Outcome */
/** @typedef {{line: number | null, cause: string}} Fault */

/** A quarter of what the server takes in one request by default. */
const PART_BYTES = 256 * 1024;
const MAX_ROWS = 200;
const TONES = /** @type {const} */ ({ create: "ok", change: "info", delete: "bad" });

/** @param {import("./section.js").Reload} reload */
export function importDialog(reload) {
  const picker = h("input", { type: "file", name: "file", accept: ".toml,.csv,.tsv,.txt", onchange: preview });
  const prune = h("input", { type: "checkbox", onchange: preview });
  const result = h("div", { class: "stack", "aria-live": "polite" });
  let latest = 0;

  async function preview() {
    const [file, options, mine] = [picker.files?.[0], { prune: prune.checked }, ++latest];
    if (!file) return result.replaceChildren();
    result.replaceChildren(h("p", { class: "muted" }, `Checking ${file.name}…`));
    const apply = async () => {
      const { changes } = await send(file, options);
      box.close();
      toast(`Imported ${file.name}: ${plural(changes.length, "change")}`);
      reload();
    };
    const shown = await send(file, { ...options, dry_run: true }).then((outcome) => planned(outcome, apply), refused);
    if (mine === latest) result.replaceChildren(shown);
  }

  const box = dialog("Import", [
    h("p", { class: "muted" }, "A whole lab as TOML, or users or groups as CSV. Nothing changes until you apply what the dry run shows."),
    h("label", { class: "field" }, h("span", null, "File"), picker),
    h("label", { class: "check" }, prune, "Delete what the file does not have"),
    result,
  ], { wide: true });
}

/** @param {File} file @param {Record<string, boolean>} options @returns {Promise<Outcome>} */
async function send(file, options) {
  let [upload, start] = ["", 0];
  for (; file.size - start > PART_BYTES; start += PART_BYTES) {
    ({ upload } = await api("POST", url("/api/provision/uploads", { upload }), file.slice(start, start + PART_BYTES)));
  }
  return api("POST", url("/api/provision/import", { ...options, upload }), file.slice(start));
}

/** @param {Outcome} outcome @param {() => unknown} apply */
function planned({ changes, notes }, apply) {
  const noted = notes.map((note) => h("p", { class: "callout warn" }, note));
  if (!changes.length) return h("div", { class: "stack" }, noted, h("p", { class: "callout ok" }, "The lab is as the file says already."));
  const counts = Object.keys(TONES).map((action) => `${changes.filter((change) => change.action === action).length} to ${action}`);
  // Deletions first, so that a long list does not hide them.
  const rows = [...changes].sort((one, other) => Number(other.action === "delete") - Number(one.action === "delete"));
  return h("div", { class: "stack" }, noted,
    h("div", { class: "members" }, table([
      { title: "Action", cell: (/** @type {Change} */ change) => badge(change.action, TONES[change.action]) },
      { title: "Kind", cell: (change) => change.kind },
      { title: "Name", class: "mono", cell: (change) => change.name },
      { title: "Fields", cell: (change) => change.fields.join(", ") },
    ], rows.slice(0, MAX_ROWS))),
    h("div", { class: "actions" }, button("Apply", apply, { class: "primary" }),
      h("span", { class: "muted" }, counts.join(", "), changes.length > MAX_ROWS ? `; the first ${MAX_ROWS} are shown` : "")));
}

/** @param {unknown} error */
function refused(error) {
  /** @type {{faults?: Fault[], more?: number}} */
  const { faults = [], more = 0 } = (error instanceof ApiError && error.body) || {};
  if (!faults.length) return h("p", { class: "callout bad" }, error instanceof Error ? error.message : String(error));
  return h("div", { class: "stack" },
    h("p", { class: "callout bad" }, `The file has ${plural(faults.length + more, "fault")}, so none of it can be imported.`),
    h("div", { class: "members" }, table([
      { title: "Line", class: "num", cell: (/** @type {Fault} */ fault) => String(fault.line ?? "") },
      { title: "Cause", cell: (fault) => fault.cause },
    ], faults)));
}

export function exportDialog() {
  formDialog("Export", [{ name: "what", label: "What", type: "select", options: [
    ["format=toml&secrets=true", "The whole lab as TOML, with passwords and keys"],
    ["format=toml&secrets=false", "The whole lab as TOML, without them"],
    ["format=users&secrets=false", "The users as CSV"],
    ["format=users&secrets=true", "The users as CSV, with passwords and keys"],
    ["format=groups", "The groups and their members as CSV"],
  ] }], "Export", ({ what }) => download(`/api/provision/export?${what}`));
}
