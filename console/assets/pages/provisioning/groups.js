// The groups, their settings and their members.

import { api, badge, button, dialog, empty, form, formDialog, h, path, table, toast } from "../../lib/ui.js";
import { editDocumentOf } from "./documents.js";
import { changes, confirmDeletion, rowButtons } from "./section.js";

/** @typedef {import("./section.js").Reload} Reload */
/** @typedef {import("../../lib/forms.js").Field} Field */
/** @typedef {{user: string, priority?: number} & Record<string, any>} Member */
/** @typedef {{name: string | null, ids: Record<string, string>, services: string[], type: string, members: Member[]} & Record<string, any>} Group */

const MAX_MEMBER_ROWS = 100;
const NUMBERS = {
  priority: "Group priority", max_participants: "Participants at most", max_talkers: "Talkers at once",
  min_to_start: "Answers to start a call", hang_time_ms: "Hang time (ms)", max_duration_ms: "Longest call TNG3 (ms)",
  max_transmitters: "Video transmitters at once", reception_hang_time_ms: "Reception hang time T5 (ms)",
  max_sds_bytes: "Largest short data (bytes)", max_file_bytes: "Largest file (bytes)", max_auto_receive_bytes: "Download unasked up to (bytes)",
};
const FLAGS = {
  audio_cut_in: "Audio cut-in", dual_floor: "Dual floor", preconfigured: "Preconfigured use only",
  protect_media: "Protected media", protect_floor_control: "Protected floor control",
};
const DATA_FLAGS = {
  short_data: "Short data", file_distribution: "File distribution", enhanced_status: "Enhanced status",
  aggregate_dispositions: "Aggregate dispositions",
};
const MEMBER_FLAGS = { implicit: "Implicit affiliation", required: "Required", receive_only: "Receive only", multi_talker: "Multi-talker" };

const SERVICES = /** @type {[string, string][]} */ ([["mcptt", "MCPTT"], ["mcdata", "MCData"], ["mcvideo", "MCVideo"]]);

/** A group has one ID in all its services. */
export const idOf = (/** @type {Group} */ group) => Object.values(group.ids)[0];
/** The service whose IDs the group lists its members by. */
export const leadOf = (/** @type {Group} */ group) => ["mcptt", "mcvideo", "mcdata"].find((service) => group.ids[service]);
const nameOf = (/** @type {Group} */ group) => group.name ?? idOf(group);
const urlOf = (/** @type {Group} */ group) => path`/api/groups/${idOf(group)}`;

/** @type {import("./section.js").Section<Group>} */
export const groups = {
  title: "Groups",
  load: () => api("GET", "/api/groups"),
  text: (group) => [group.name, idOf(group), group.type, ...group.services, ...group.members.map((member) => member.user)].join(" "),
  add: { label: "Add group", run: add },
  table: (rows, reload) => table([
    { title: "Name", cell: (group) => [group.name, " ", group.enabled ? null : badge("disabled", "warn")] },
    { title: "Group ID", class: "mono", cell: (group) => idOf(group) },
    { title: "Services", cell: (group) => SERVICES.filter(([name]) => group.services.includes(name)).map(([, title]) => title).join(", ") },
    { title: "Type", cell: (group) => group.type },
    { title: "Members", class: "num", cell: (group) => String(group.members.length) },
    { title: "Features", class: "muted", cell: features },
    { title: "", class: "end", cell: (group) => rowButtons([
      ["Edit", () => edit(group, reload)],
      ["Members", () => editMembers(group, reload)],
      ["XML", () => editDocumentOf("group", idOf(group), reload)],
      ["Delete", () => confirmDeletion(nameOf(group), "Its call ends, and it goes from its members' profiles.", urlOf(group), reload)],
    ]) },
  ], rows, { key: (group) => idOf(group), empty: empty("No groups", "Add one, or import a CSV file with the columns group and member.") }),
};

/** @param {Group} group */
function features(group) {
  const flags = Object.entries(FLAGS).filter(([name]) => group[name] && name !== "protect_floor_control");
  const talkers = group.max_talkers > 1 ? [`${group.max_talkers} talkers`] : [];
  const transmitters = group.max_transmitters > 1 ? [`${group.max_transmitters} transmitters`] : [];
  return [...talkers, ...transmitters, ...flags.map(([, label]) => label.toLowerCase())].join(", ");
}

/** @param {string} [value] @returns {Field} */
const typeField = (value) => ({ name: "type", label: "Type", type: "select", value, options: ["prearranged", "chat", "broadcast"] });

/** @param {string[]} value @returns {Field} */
const servicesField = (value) => ({ name: "services", label: "Services", type: "checkboxes", value, options: SERVICES });

/** @param {string} text */
const namesIn = (text) => text.split(/[\s,;]+/).filter(Boolean);

/** @param {Reload} reload */
function add(reload) {
  formDialog("Add group", [
    { name: "name", label: "Name", attributes: { required: true } },
    { name: "id", label: "Group ID", attributes: { placeholder: "From the name" } },
    servicesField(["mcptt"]),
    typeField(),
    { name: "members", label: "Members", type: "textarea", hint: "Login names or IDs, one on each line.", attributes: { rows: 5 } },
    { name: "implicit", label: "Affiliate them on signing on", type: "checkbox" },
  ], "Add", async ({ name, id, services, type, members, implicit }) => {
    await api("POST", "/api/groups", { name, services, type, ids: id ? { [services[0] ?? "mcptt"]: id } : {}, members: namesIn(members).map((user) => ({ user, implicit })) });
    toast(`Added ${name}`);
    reload();
  });
}

/** @param {Group} group @param {Reload} reload */
function edit(group, reload) {
  /** @param {Record<string, string>} labels @param {Field["type"]} type @returns {Field[]} */
  const fields = (labels, type) => Object.entries(labels)
    .filter(([name]) => name === "name" || group[name] !== null)
    .map(([name, label]) => ({ name, label, type, value: group[name] }));
  formDialog(`Edit ${nameOf(group)}`, [
    ...fields({ name: "Name" }, "text"),
    ...(leadOf(group) === "mcdata" ? [] : [servicesField(group.services), typeField(group.type)]),
    ...fields(NUMBERS, "number"),
    ...fields({ enabled: "Enabled", ...FLAGS, ...DATA_FLAGS }, "checkbox"),
  ], "Save", async (values) => {
    await api("PUT", urlOf(group), changes(values, group));
    toast(`Saved ${nameOf(group)}`);
    reload();
  }, { wide: true, about: "A limit of 0 is no limit. The XML has the settings that are not here." });
}

/** @param {Group} group @param {Reload} reload */
async function editMembers(group, reload) {
  /** @type {Member[]} */
  let members = (await api("GET", urlOf(group))).members;
  const list = h("div", { class: "members" });
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search the members", oninput: draw });

  /** @param {Member} member @param {string} name @param {string} label */
  function input(member, name, label) {
    const isNumber = name === "priority";
    const state = isNumber ? { type: "number", min: 0, max: 255, value: member[name] } : { type: "checkbox", checked: member[name] };
    /** @type {HTMLInputElement} */
    const box = h("input", { ...state, "aria-label": `${label} of ${member.user}`, onchange: () => (member[name] = isNumber ? box.valueAsNumber : box.checked) });
    return box;
  }

  function draw() {
    const found = members.filter((member) => member.user.toLowerCase().includes(search.value.trim().toLowerCase()));
    const remove = (/** @type {Member} */ member) => {
      members = members.filter((other) => other !== member);
      draw();
    };
    list.replaceChildren(table([
      { title: "Member", class: "mono", cell: (member) => member.user },
      ...Object.entries({ priority: "Priority", ...MEMBER_FLAGS }).map(([name, title]) =>
        ({ title, cell: (/** @type {Member} */ member) => input(member, name, title) })),
      { title: "", class: "end", cell: (member) => button("Remove", () => remove(member), { class: "small" }) },
    ], found.slice(0, MAX_MEMBER_ROWS), { empty: empty("No members here", "Name some below.") }));
    if (found.length > MAX_MEMBER_ROWS) list.append(h("p", { class: "muted" }, `${MAX_MEMBER_ROWS} of ${found.length} are shown.`));
  }

  const saving = form([{ name: "more", label: "Add members", hint: "Login names or IDs, separated by spaces." }], "Save", async ({ more }) => {
    await api("PUT", urlOf(group), { members: [...members, ...namesIn(more).map((user) => ({ user }))] });
    box.close();
    toast(`Saved ${nameOf(group)}`);
    reload();
  });
  draw();
  const box = dialog(`Members of ${nameOf(group)}`, [search, list, saving], { wide: true });
}
