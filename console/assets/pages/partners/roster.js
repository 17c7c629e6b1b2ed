// The users and groups that a partner can be, call and send to.

import { api } from "../../lib/ui.js";

/** @typedef {[value: string, label: string]} Option */
/** @typedef {{name: string | null, ids: Record<string, string>}} Group */

/**
 * The login names, and the groups that have an ID in `service`.
 * @param {string} service @returns {Promise<[string[], Option[]]>}
 */
export async function roster(service) {
  /** @type {[{username: string}[], Group[]]} */
  const [users, groups] = await Promise.all([api("GET", "/api/users"), api("GET", "/api/groups")]);
  const own = groups.filter((group) => group.ids[service]);
  return [users.map((user) => user.username), own.map((group) => [group.ids[service], group.name ?? group.ids[service]])];
}

/**
 * Whom a partner can reach. Each value is the JSON of `{user}` or `{group}`.
 * @param {{username: string, service: string}} partner @returns {Promise<{users: Option[], groups: Option[]}>}
 */
export async function peers({ username, service }) {
  const [users, groups] = await roster(service);
  return {
    users: users.filter((user) => user !== username).map((user) => [JSON.stringify({ user }), `User: ${user}`]),
    groups: groups.map(([group, name]) => [JSON.stringify({ group }), `Group: ${name}`]),
  };
}
