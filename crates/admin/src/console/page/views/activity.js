// What `fletch audit` shows: who was refused, and who changed what.

import { h } from "../dom.js";
import { searched } from "../place.js";
import { recent } from "../server.js";
import { badge, heading, moment, name, systemLink, table, whyLink } from "../widgets.js";

/** @typedef {{at: string, by: string, action: string, kind: string, subject: string, detail: string | null}} Change */
/**
 * `service` is set for an orchestration that came back empty.
 * @typedef {{at: string, times: number, caller: string | null, request: string, service: string | null,
 *   reason: string}} Refusal
 */

/** @type {Record<string, "good" | "bad">} */
const TONES = { added: "good", issued: "good", removed: "bad", revoked: "bad" };

/** @type {import("../widgets.js").Columns<Refusal>} */
const REFUSALS = {
  When: (row) => [moment(row.at), " ", repeats(row)],
  Caller: callerOf,
  Request: (row) => [h("div", "code", row.request), row.service && name(row.service)],
  Reason: (row) => row.reason,
  "": askWhy,
};

/** @type {import("../widgets.js").Columns<Change>} */
const CHANGES = {
  When: (row) => moment(row.at),
  By: (row) => name(row.by),
  Change: (row) => badge(`${row.kind} ${row.action}`, TONES[row.action]),
  Subject: (row) => name(row.subject),
  Detail: (row) => row.detail,
};

/** @type {import("../main.js").View} */
export const activity = {
  title: "Activity",
  search: "refusals and changes",
  async render() {
    const { refusals, changes } = await loadAudit();
    return [
      heading("Refusals", "Requests that were refused, and orchestrations that came back empty"),
      table(searched(refusals, Object.values), REFUSALS, "Nothing has been refused"),
      heading("Changes", "Who changed which member, permit, rule, policy or certificate"),
      table(searched(changes, Object.values), CHANGES, "Nothing has been changed", "changes"),
    ];
  },
};

/**
 * The last few, for the side of the map.
 * @param {string} [caller]
 */
export async function latestRefusals(caller) {
  const refusals = (await loadAudit()).refusals.filter((row) => !caller || row.caller === caller);
  /** @param {Refusal} row */
  const item = (row) => {
    const what = row.service ? [" got no ", name(row.service)] : [" was refused"];
    const when = h("p", "muted", moment(row.at), " ", repeats(row));
    return h(
      "li",
      "",
      h("div", "", h("p", "", callerOf(row), what), h("p", "muted brief", row.reason), when),
      askWhy(row),
    );
  };
  return refusals.length ? h("ul", "rows", refusals.slice(0, 4).map(item)) : h("p", "muted", "None.");
}

/** @returns {Promise<{refusals: Refusal[], changes: Change[]}>} */
function loadAudit() {
  return recent("/api/audit", 5);
}

/** @param {Refusal} row */
function callerOf({ caller }) {
  return caller ? systemLink(caller) : h("span", "muted", "An unknown caller");
}

/** @param {Refusal} row */
function repeats({ times }) {
  return times > 1 && badge(`${times} times`);
}

/** @param {Refusal} row */
function askWhy({ caller, service }) {
  return caller && service && whyLink(caller, service);
}
