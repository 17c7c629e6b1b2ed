// The users, their permissions and their credentials.

import { api, badge, copyable, dialog, empty, facts, formDialog, h, path, plural, table, toast } from "../../lib/ui.js";
import { editDocumentOf } from "./documents.js";
import { idOf, leadOf } from "./groups.js";
import { changes, confirmDeletion, rowButtons, userPart } from "./section.js";

/** @typedef {import("./section.js").Reload} Reload */
/** @typedef {import("../../lib/forms.js").Field} Field */
/**
 * @typedef {object} User
 * @property {string} username
 * @property {string | null} name
 * @property {Record<string, string>} ids
 * @property {string | null} impi
 * @property {string | null} impu
 * @property {number} release
 * @property {boolean} enabled
 * @property {number | null} priority
 * @property {string | null} participant_type
 * @property {string[] | null} permissions
 * @property {string[] | null} mcdata_permissions
 * @property {string[] | null} mcvideo_permissions
 * @property {number | null} max_video_streams
 * @property {string[]} groups
 * @property {string[]} mcdata_groups
 * @property {string[]} mcvideo_groups
 */

/** @typedef {{names: string[], presets: Record<string, string[]>}} Permissions */

const OTHER_SERVICES = {
  mcdata: { title: "MCData", clause: "10.3.2.7", groups: "Groups with MCData alone" },
  mcvideo: { title: "MCVideo", clause: "9.3.2.7", groups: "Groups without MCPTT" },
};

/** @type {Permissions & {mcdata: Permissions, mcvideo: Permissions} | undefined} */
let known;
const permissions = async () => (known ??= await api("GET", "/api/permissions"));

/** @type {import("./section.js").Section<User>} */
export const users = {
  title: "Users",
  load: () => permissions().then(() => api("GET", "/api/users")),
  text: (user) => [user.username, user.name, ...Object.values(user.ids), user.impi, user.impu, ...user.groups, ...user.mcdata_groups, ...user.mcvideo_groups].join(" "),
  add: { label: "Add user", run: (reload) => edit(null, reload) },
  table: (rows, reload) => table([
    { title: "Login name", class: "mono nowrap", cell: (user) => [user.username, " ", user.enabled ? null : badge("disabled", "warn")] },
    { title: "Name", cell: (user) => user.name },
    { title: "MCPTT ID", class: "mono", cell: (user) => user.ids.mcptt },
    { title: "Release", class: "num", cell: (user) => String(user.release) },
    { title: "Permissions", cell: (user) => summary(user.permissions ?? []) },
    { title: "Groups", cell: ({ groups }) => (groups.length > 2 ? plural(groups.length, "group") : groups.map(userPart).join(", ") || "none") },
    { title: "", class: "end", cell: (user) => rowButtons([
      ["Edit", () => edit(user, reload)],
      ["Permissions", () => editPermissions(user, reload)],
      ["MCData", () => editService("mcdata", user, reload)],
      ["MCVideo", () => editService("mcvideo", user, reload)],
      ["Credentials", () => showCredentials(user.username)],
      ["XML", () => editDocumentOf("user-profile", user.ids.mcptt, reload)],
      ["Delete", () => confirmDeletion(user.username, "It leaves its groups, and can no longer log in, register or call.", path`/api/users/${user.username}`, reload)],
    ]) },
  ], rows, { key: (user) => user.username, empty: empty("No users", "Add one, or import a CSV file with a column username.") }),
};

/** @param {string[]} granted */
function summary(granted) {
  const preset = Object.entries(known?.presets ?? {}).find(([, set]) => set.join() === granted.join());
  return preset?.[0] ?? `${granted.length} of ${known?.names.length}`;
}

/** @param {import("./groups.js").Group[]} groups @returns {[string, string][]} */
const choicesOf = (groups) => groups.filter((group) => group.type !== "temporary").map((group) => [idOf(group), group.name ?? idOf(group)]);

/** @param {User | null} user @param {Reload} reload */
async function edit(user, reload) {
  /** @type {import("./groups.js").Group[]} */
  const groups = await api("GET", "/api/groups");
  const derived = { placeholder: "From the login name" };
  const secret = { placeholder: user ? "Unchanged" : "Generated", autocomplete: "new-password" };
  /** @type {Field[]} */
  const fields = [
    { name: "username", label: "Login name", value: user?.username, attributes: { required: true, disabled: Boolean(user) } },
    { name: "name", label: "Display name", value: user?.name, attributes: derived },
    { name: "password", label: "Password", type: "password", attributes: secret },
    { name: "sip_password", label: "SIP password", type: "password", attributes: secret },
    { name: "mcptt", label: "MCPTT ID", value: user?.ids.mcptt, attributes: derived },
    { name: "impu", label: "IMPU", value: user?.impu, attributes: derived },
    { name: "impi", label: "IMPI", value: user?.impi, attributes: derived },
    { name: "release", label: "Release", type: "number", value: user?.release ?? 18, attributes: { min: 13, max: 18 } },
    { name: "aka_k", label: "AKA K", attributes: secret },
    { name: "aka_opc", label: "AKA OPc", attributes: secret },
    { name: "priority", label: "Priority", type: "number", value: user?.priority, attributes: { min: 0, max: 255, placeholder: "Default" } },
    user
      ? { name: "participant_type", label: "Participant type", value: user.participant_type }
      : { name: "preset", label: "Permissions", type: "select", options: ["all", "ordinary", "none"] },
    { name: "groups", label: "Groups", type: "checkboxes", value: user?.groups,
      options: choicesOf(groups.filter((group) => group.ids.mcptt)) },
    { name: "enabled", label: "Enabled", type: "checkbox", value: user?.enabled ?? true },
  ];
  formDialog(user ? `Edit ${user.username}` : "Add user", fields, user ? "Save" : "Add", async (values) => {
    const { mcptt, preset, ...body } = changes(values, { ...user, mcptt: user?.ids.mcptt });
    if (mcptt) body.ids = { mcptt };
    if (preset) body.permissions = [preset];
    await (user ? api("PUT", path`/api/users/${user.username}`, body) : api("POST", "/api/users", body));
    toast(user ? `Saved ${user.username}` : `Added ${values.username}. Its passwords are under Credentials.`);
    reload();
  }, { wide: true });
}

/**
 * The buttons that tick the permissions of a preset.
 * @param {Permissions} known
 */
function presetButtons({ names, presets }) {
  /** @param {Event} event @param {string[]} set */
  function tick(event, set) {
    const box = /** @type {HTMLElement} */ (event.currentTarget).closest("dialog");
    for (const input of box?.querySelectorAll("input") ?? []) {
      if (names.includes(input.value)) input.checked = set.includes(input.value);
    }
  }
  return Object.entries(presets).flatMap(([word, set]) =>
    [" ", h("button", { class: "small", onclick: (/** @type {Event} */ event) => tick(event, set) }, word)]);
}

/** @param {keyof typeof OTHER_SERVICES} service @param {User} user @param {Reload} reload */
async function editService(service, user, reload) {
  /** @type {import("./groups.js").Group[]} */
  const groups = await api("GET", "/api/groups");
  const own = (await permissions())[service];
  const { title, clause, groups: groupsLabel } = OTHER_SERVICES[service];
  const ownId = user.ids[service];
  /** @type {Field[]} */
  const fields = [{ name: "id", label: `${title} ID`, value: ownId, hint: `none takes ${title} from the user.` }];
  if (ownId && service === "mcvideo") fields.push(
    { name: "max_video_streams", label: "Videos received at once", type: "number", value: user.max_video_streams, attributes: { min: 1 } },
  );
  if (ownId) fields.push(
    { name: `${service}_groups`, label: groupsLabel, type: "checkboxes", value: user[`${service}_groups`],
      options: choicesOf(groups.filter((group) => leadOf(group) === service)) },
    { name: `${service}_permissions`, label: "Granted", type: "checkboxes", value: user[`${service}_permissions`], options: own.names },
  );
  formDialog(`${title} of ${user.username}`, fields, "Save", async (values) => {
    const { id, ...body } = changes(values, { ...user, id: ownId });
    await api("PUT", path`/api/users/${user.username}`, id ? { ...body, ids: { [service]: id } } : body);
    toast(`Saved ${user.username}`);
    reload();
  }, { wide: true, about: ownId && [`The rules of the ${title} profile (TS 24.484 ${clause}). Start from`, ...presetButtons(own)] });
}

/** @param {User} user @param {Reload} reload */
async function editPermissions(user, reload) {
  const mcptt = await permissions();
  /** @type {Field} */
  const field = { name: "permissions", label: "Granted", type: "checkboxes", value: user.permissions, options: mcptt.names };
  formDialog(`Permissions of ${user.username}`, [field], "Save", async (values) => {
    await api("PUT", path`/api/users/${user.username}`, values);
    toast(`Saved ${user.username}`);
    reload();
  }, { wide: true, about: ["The rules of the user profile (TS 24.484 8.3.2.7). Start from", ...presetButtons(mcptt)] });
}

/** @param {string} username */
async function showCredentials(username) {
  /** @type {Record<string, string | null>} */
  const all = await api("GET", path`/api/users/${username}/credentials`);
  const isSecret = (/** @type {string} */ name) => /password|^aka_|^trk$|^ink$/.test(name);
  dialog(`Credentials of ${username}`, facts(Object.entries(all).map(([name, value]) =>
    [name, value === null ? h("span", { class: "muted" }, "not known in clear") : copyable(value, { what: name, secret: isSecret(name) })])), { wide: true });
}
