// The map: who may consume what from whom. It draws one page of rights at a time, however large the plant is.

import { h } from "../dom.js";
import { address, searched } from "../place.js";
import { loadPlant, rightsOf } from "../plant.js";
import { counted, empty, heading, noMatch, paging } from "../widgets.js";
import { drawAround, drawBetween } from "./drawing.js";
import { aboutPlant, aboutSystem } from "./inspector.js";

/** @typedef {import("../plant.js").Plant} Plant */
/** @typedef {import("../plant.js").Right} Right */

const RIGHTS_ON_A_PAGE = 30;
const NEIGHBOURS_ON_A_PAGE = 7;
const { compare } = new Intl.Collator("en", { numeric: true });

/** @type {import("../main.js").View} */
export const map = {
  title: "Map",
  search: "systems and services",
  async render({ focus, search }) {
    const plant = await loadPlant();
    const { head, drawing, inspector } = focus ? around(plant, focus) : whole(plant);
    const leftOut = plant.leftOut && h("p", "notice warn", `${plant.leftOut} refuses this operator, and is left out.`);
    const canvas = h("div", "panel canvas", drawing || (search ? noMatch() : nothingAllowed()), legend());
    return h("div", "map", h("div", "stage", head, leftOut, canvas), inspector);
  },
};

/** @param {Plant} plant */
function whole(plant) {
  const rights = found(plant.rights).toSorted(byProvider);
  const page = paging(rights.length, RIGHTS_ON_A_PAGE);
  const note = `${counted(rights.length, "right")}. Search, or choose a system to focus on it.`;
  return {
    head: heading("Who may use what", note, page.buttons),
    drawing: rights.length > 0 && drawBetween(plant, page.of(rights)),
    inspector: aboutPlant(plant),
  };
}

/** @param {Plant} plant @param {string} focus */
function around(plant, focus) {
  const given = found(plant.rights.filter(({ provider }) => provider === focus));
  const held = found(rightsOf(plant, focus)).toSorted(byProvider);
  const page = paging(Math.max(given.length, held.length), NEIGHBOURS_ON_A_PAGE);
  const back = h("a", { href: address("map") }, "Show all systems");
  const note = [`It gives ${counted(given.length, "right")}, and holds ${held.length.toLocaleString("en")}. `, back];
  return {
    head: heading(`Around ${focus}`, note, page.buttons),
    drawing: drawAround(plant, focus, page.of(given), page.of(held)),
    inspector: aboutSystem(plant, focus, page.of(given), page.of(held)),
  };
}

/** @param {Right[]} rights */
function found(rights) {
  return searched(rights, ({ consumer, provider, service }) => [consumer ?? "everybody", provider, service]);
}

/** @param {Right} a @param {Right} b */
function byProvider(a, b) {
  return compare(a.generation, b.generation) || compare(a.provider, b.provider) || compare(a.service, b.service);
}

function nothingAllowed() {
  return empty("Nobody may use anything yet", "Press Allow, or load a plant with ", h("code", "", "fletch apply"), ".");
}

function legend() {
  return h(
    "ul",
    { class: "legend", "aria-label": "Legend" },
    h("li", { "data-generation": "4.6" }, "4.6 rule or permit"),
    h("li", { "data-generation": "5" }, "Arrowhead 5 policy or permit"),
    h("li", { "data-generation": "5", class: "partial" }, "Some operations"),
    h("li", "idle", "Allowed, but not offered"),
  );
}
