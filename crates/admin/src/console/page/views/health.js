// What `fletch status` shows, as a view and as one word in the bar.

import { byId, fill, h } from "../dom.js";
import { recent } from "../server.js";
import { badge, counted, heading, moment } from "../widgets.js";

/**
 * @typedef {{service: string, replica: string | null, url: string, state: keyof typeof TONES, expires: string | null,
 *   detail: string | null}} Row
 */

const TONES = /** @type {const} */ ({
  ready: "good",
  answering: "good",
  unknown: "warn",
  unready: "warn",
  down: "bad",
});

/** @type {import("../main.js").View} */
export const health = {
  title: "Health",
  async render() {
    const [rows, down] = await loadHealth();
    const note = `${rows.filter(isWell).length} of ${rows.length} parts of the core are well`;
    return [
      heading("Health", note),
      down ? h("p", "notice warn", `${counted(down, "member")} down: see fletch inventory list.`) : null,
      h("div", "tiles", rows.map(tile)),
    ];
  },
};

export async function showPulse() {
  const [text, tone] = await loadHealth().then(summary, () => ["No answer", "bad"]);
  fill(byId("pulse"), text).className = `badge ${tone}`;
}

/**
 * The parts of the core, and how many members are down, if that is known.
 * @returns {Promise<[Row[], number | null]>}
 */
function loadHealth() {
  return Promise.all([recent("/api/health", 10), recent("/api/members-down", 10)]);
}

/** @param {Row} row */
function isWell(row) {
  // A ready replica has a detail only if it differs from another one.
  return TONES[row.state] === "good" && !row.detail;
}

/** @param {[Row[], number | null]} health */
function summary([rows, down]) {
  const ill = rows.filter((row) => !isWell(row)).length;
  if (ill > 0) return [ill === rows.length ? "Down" : `${ill} unwell`, "bad"];
  if (down) return [`${counted(down, "member")} down`, "warn"];
  return [down === 0 ? "Healthy" : "Core is healthy", "good"];
}

/** @param {Row} row */
function tile({ service, replica, url, state, expires, detail }) {
  return h(
    "section",
    "panel tile",
    h("div", "spread", h("h2", "", service), badge(state, TONES[state])),
    h("p", "code muted", url),
    replica && h("p", "muted", "Runs on ", replica),
    expires && h("p", "muted", "Certificate ends ", moment(expires)),
    detail && h("p", `notice ${TONES[state]}`, detail),
  );
}
