// The XML documents, and their editor.

import { ApiError, api, bytes, dialog, empty, form, h, path, request, table, toast } from "../../lib/ui.js";
import { rowButtons } from "./section.js";

/** @typedef {import("./section.js").Reload} Reload */
/** @typedef {{name: string, etag: string, bytes: number, editable: boolean}} Entry */

/** @type {import("./section.js").Section<Entry>} */
export const documents = {
  title: "Documents",
  load: () => api("GET", "/api/documents"),
  text: (entry) => entry.name,
  table: (rows, reload) => table([
    { title: "Document", class: "mono", cell: (entry) => entry.name },
    { title: "ETag", class: "mono muted", cell: (entry) => entry.etag },
    { title: "Size", class: "num", cell: (entry) => bytes(entry.bytes) },
    { title: "", class: "end", cell: (entry) => rowButtons([[entry.editable ? "Edit" : "View", () => edit(entry, reload)]]) },
  ], rows, { key: (entry) => entry.name, empty: empty("No documents", "Each user has a profile, and each group a document.") }),
};

/**
 * Opens the first document of this kind that is about `id`.
 * @param {string} kind @param {string} id @param {Reload} reload
 */
export async function editDocumentOf(kind, id, reload) {
  const entry = (await documents.load()).find(({ name }) => name.startsWith(`${kind}/`) && name.endsWith(`/${id}`));
  if (!entry) throw new Error(`${id} has no document`);
  await edit(entry, reload);
}

/** @param {Entry} entry @param {Reload} reload */
async function edit({ name, editable }, reload) {
  const target = path`/api/documents/${name}`;
  const response = await request("GET", `${target}?indent=true`);
  const text = await response.text();
  const numbers = h("pre", { "aria-hidden": "true" });
  const area = h("textarea", { "aria-label": "XML", wrap: "off", spellcheck: "false", readonly: !editable, oninput: number, onscroll: number }, text);

  function number() {
    const count = area.value.split("\n").length;
    if (numbers.dataset.count !== String(count)) {
      numbers.dataset.count = String(count);
      numbers.textContent = Array.from({ length: count + 1 }, (_, index) => (index < count ? index + 1 : " ")).join("\n");
    }
    numbers.scrollTop = area.scrollTop;
  }

  /** @param {number} line */
  function select(line) {
    const lines = area.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((sum, one) => sum + one.length + 1, 0);
    area.focus();
    area.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    area.scrollTop = (area.scrollHeight * line) / lines.length - area.clientHeight / 2;
  }

  async function save() {
    try {
      await request("PUT", target, area.value, { "Content-Type": "application/xml", "If-Match": response.headers.get("ETag") ?? "" });
    } catch (error) {
      const line = error instanceof ApiError && error.body?.faults?.[0]?.line;
      if (line) select(line);
      throw error;
    }
    box.close();
    toast(`Saved ${name}`);
    reload();
  }

  const end = editable ? form([], "Save", save) : h("p", { class: "muted" }, "It has the server's addresses, so it is written anew at every start.");
  const box = dialog(name, [h("div", { class: "editor" }, numbers, area), end], { wide: true });
  box.classList.add("xml");
  box.addEventListener("cancel", (event) => {
    if (area.value === text) return;
    event.preventDefault();
    toast("The edit is not saved. Close discards it.");
  });
  area.setSelectionRange(0, 0);
  number();
}
