// The values that go into a client.

import { api, button, copyButton, copyable, facts, h, panel, path, render } from "../../lib/ui.js";

/** @typedef {Record<string, string>} Values */
/** @typedef {{clients: {client_id: string, redirect_uris: string[]}[], scope: string, scopes: Values, acr_values: string}} OAuth */
/** @typedef {{sip: Values, http: Values, psi: Values, security: Values, oauth: OAuth, ca_certificate: string}} Connection */

/** @type {(name: string, value?: string | null) => [string, import("../../lib/dom.js").Child]} */
const entry = (name, value) => [name, value && copyable(value, { what: name })];

/** @param {[name: string, value: string | null | undefined][]} pairs */
function copyables(pairs) {
  return facts(pairs.map(([name, value]) => entry(name, value)));
}

/** @param {Connection} connection */
export function settings({ sip, http, psi, security, oauth, ca_certificate }) {
  const [client] = oauth.clients;
  /** @type {Values} */
  const names = { mcptt: "MCPTT", mcdata: "MCData", mcvideo: "MCVideo" };
  return h("div", { class: "stack" },
    panel("Servers", null, copyables([
      ["Initial configuration", http.ue_init_config],
      ["SIP domain", sip.domain],
      ["SIP over UDP", sip.udp],
      ["SIP over TCP", sip.tcp],
      ["SIP over TLS", sip.tls],
      ...Object.entries(psi).reverse().map(([name, uri]) => /** @type {[string, string]} */ ([`${names[name] ?? name.toUpperCase()} PSI`, uri])),
      ["CMS XCAP root", http.cms_xcap_root],
      ["GMS XCAP root", http.gms_xcap_root],
      ["Media storage", http.content],
      ["HTTP proxy", http.origin],
      ["Without TLS", http.plain_origin],
    ])),
    panel("Login", null, copyables([
      ["Issuer", http.issuer],
      ["Authorisation endpoint", http.authorization_endpoint],
      ["Token endpoint", http.token_endpoint],
      ["client_id", client?.client_id],
      ["redirect_uri", client?.redirect_uris[0]],
      ["scope", oauth.scope],
      ...Object.entries(oauth.scopes).reverse().map(([name, scope]) => /** @type {[string, string]} */ ([`scope, ${names[name]} only`, scope])),
      ["acr_values", oauth.acr_values],
    ])),
    panel("Security", null, facts([
      ["Protection", h("code", null, security.protection)],
      ["KMS", http.kms && copyable(http.kms, { what: "the KMS's URL" })],
      ["KMS URI", copyable(security.kms_uri, { what: "the KMS URI" })],
      ["Form of the UID", h("code", null, security.uid_encoding)],
      ["CA certificate", h("span", { class: "copyable" }, h("code", null, "ca.pem"), copyButton(ca_certificate, "the CA certificate"))],
    ])));
}

/** @param {Values} known */
function list(known) {
  /** @type {(name: string, value: string | null) => [string, import("../../lib/dom.js").Child]} */
  const password = (name, value) => [name, value ? copyable(value, { what: `the ${name}` }) : h("span", { class: "muted" }, "Kept only as a hash: set a new one on Provisioning.")];
  const keys = { aka_k: "AKA K", aka_op: "AKA OP", aka_opc: "AKA OPc", trk: "TrK", trk_id: "TrK-ID", ink: "InK", ink_id: "InK-ID" };
  return h("div", null,
    facts([
      entry("Login name", known.username),
      password("Password", known.password),
      entry("MCPTT ID", known.mcptt_id),
      entry("MCData ID", known.mcdata_id),
      entry("MCVideo ID", known.mcvideo_id),
      entry("Private identity", known.impi),
      entry("Public identity", known.impu),
      known.impi ? password("SIP password", known.sip_password) : entry("SIP password", null),
    ]),
    h("details", null, h("summary", { class: "muted" }, "Keys for IMS AKA and the KMS"),
      copyables(Object.entries(keys).map(([key, name]) => [name, known[key]]))));
}

/**
 * A user's credentials, which are not fetched until they are asked for.
 * @param {string} username @param {() => void} pin Keeps the page on this user.
 */
export function credentials(username, pin) {
  const [content, actions] = [h("div"), h("div")];
  let isShown = false;
  async function toggle() {
    const known = isShown ? null : await api("GET", path`/api/users/${username}/credentials`);
    isShown = !isShown;
    pin();
    show(known);
  }
  /** @param {Values | null} known */
  function show(known) {
    render(actions, button(known ? "Hide" : "Show", toggle, { class: "small", "aria-expanded": String(!!known) }));
    content.replaceChildren(known ? list(known) : h("p", { class: "pad muted" }, "Its login, SIP identities and passwords."));
  }
  show(null);
  return panel(`Credentials of ${username}`, actions, content);
}
