// The operator's orders to the transmission control of an MCVideo call.

import { formDialog, path, toast, url } from "../../lib/ui.js";
import { action, short } from "./parts.js";

/** @typedef {import("./calls.js").Call} Call */
/** @typedef {[label: string, route: string, message: string, query: Record<string, string>]} Order */

/**
 * One button, which stays between transmissions, so that it keeps its place and the focus.
 * @param {Call} call @param {import("../live.js").View} view
 */
export function videoOrders(call, view) {
  function choose() {
    const all = orders(call);
    if (!all.length) return toast("Nobody transmits or waits in this call.");
    /** @type {[string, string][]} */
    const options = all.map(([label], index) => [String(index), label]);
    return formDialog("Intervene in the call", [{ name: "order", label: "Order", type: "select", options }], "Send", async ({ order }) => {
      const [, route, message, query] = all[Number(order)];
      await view.order("DELETE", url(path`/api/calls/${call.id}/${route}`, query));
      toast(`${message} is on its way.`);
    });
  }
  return [call.floor_control && action("Intervene…", choose, "Revoke or end a transmission, end a reception, or cancel a request")];
}

/** @param {Call} call @returns {Order[]} */
function orders({ talkers, queue, receptions = [] }) {
  /** @type {Order[]} */
  const all = [];
  for (const user of talkers) {
    all.push([`End the transmission of ${short(user)}`, "transmissions", "Transmission End Request", { user }]);
    all.push([`Revoke the transmission of ${short(user)}`, "floor", "Transmission Revoked", { user }]);
  }
  for (const user of queue) {
    all.push([`Cancel the queued request of ${short(user)}`, "queue", "Transmission Cancel Request Notify", { user }]);
  }
  for (const { receiver: user, transmitter } of receptions) {
    all.push([`End what ${short(user)} receives from ${short(transmitter)}`, "receptions", "Media Reception End Request", { user, transmitter }]);
  }
  return all;
}
