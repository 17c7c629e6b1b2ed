// The OAuth clients.

import { api, empty, formDialog, h, path, table, toast } from "../../lib/ui.js";
import { confirmDeletion, rowButtons } from "./section.js";

/** @typedef {{client_id: string, redirect_uris: string[]}} Client */

const urlOf = (/** @type {Client} */ client) => path`/api/oauth-clients/${client.client_id}`;

/** @type {import("./section.js").Section<Client>} */
export const clients = {
  title: "OAuth clients",
  load: () => api("GET", "/api/oauth-clients"),
  text: (client) => [client.client_id, ...client.redirect_uris].join(" "),
  add: { label: "Add OAuth client", run: (reload) => edit(null, reload) },
  table: (rows, reload) => table([
    { title: "client_id", class: "mono", cell: (client) => client.client_id },
    { title: "Redirect URIs", class: "mono", cell: (client) => client.redirect_uris.map((uri) => h("div", null, uri)) },
    { title: "", class: "end", cell: (client) => rowButtons([
      ["Edit", () => edit(client, reload)],
      ["Delete", () => confirmDeletion(client.client_id, "Nobody can log in or refresh a token with it any more.", urlOf(client), reload)],
    ]) },
  ], rows, { key: (client) => client.client_id, empty: empty("No OAuth clients", "Nobody can log in until one is added.") }),
};

/** @param {Client | null} client @param {import("./section.js").Reload} reload */
function edit(client, reload) {
  formDialog(client ? `Edit ${client.client_id}` : "Add OAuth client", [
    { name: "client_id", label: "Client ID", value: client?.client_id, attributes: { required: true, disabled: Boolean(client) } },
    { name: "uris", label: "Redirect URIs", type: "textarea", value: client?.redirect_uris.join("\n"),
      hint: "One on each line, exactly as the client sends it.", attributes: { rows: 4, required: true } },
  ], client ? "Save" : "Add", async ({ client_id, uris }) => {
    const body = { client_id, redirect_uris: uris.split(/\s+/).filter(Boolean) };
    await (client ? api("PUT", urlOf(client), body) : api("POST", "/api/oauth-clients", body));
    toast(`Saved ${client_id}`);
    reload();
  });
}
