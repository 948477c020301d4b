// The panel beside the drawing. It says in words what the wires show, and has the buttons.

import { openAccess } from "../access.js";
import { h } from "../dom.js";
import { address, here, searched } from "../place.js";
import { generationOf, holderOf, systemNamed, whereIs } from "../plant.js";
import { latestRefusals } from "../views/activity.js";
import { counted, generationBadge, later, name, pairs, stateBadge, systemLink, whyLink } from "../widgets.js";

/** @typedef {import("../dom.js").Child} Child */
/** @typedef {import("../plant.js").Plant} Plant */
/** @typedef {import("../plant.js").Right} Right */

const SYSTEMS_SHOWN = 6;

/** @param {Plant} plant */
export function aboutPlant(plant) {
  /** @param {"systems" | "services" | "rules"} view */
  const figure = (view) =>
    h("a", { href: address(view) }, h("strong", "", plant[view].length.toLocaleString("en")), view);
  const refusals = section("Recent refusals", later(latestRefusals()));
  const figures = h("div", "figures", figure("systems"), figure("services"), figure("rules"));
  const found = matches(plant);
  return h("aside", "panel inspector", figures, found, refusals, !found && section("Busiest systems", busiest(plant)));
}

/**
 * @param {Plant} plant
 * @param {string} focus
 * @param {Right[]} given
 * @param {Right[]} held
 */
export function aboutSystem(plant, focus, given, held) {
  const system = systemNamed(plant, focus);
  const identity = h(
    "section",
    "",
    h("div", "spread", h("h2", "", name(focus), stateBadge(system?.state)), generationBadge(generationOf(focus))),
    h("p", "code muted", system?.addresses.join(", ") ?? whereIs(plant, focus)),
    system && pairs(system.metadata),
  );
  const offers = new Set(plant.services.filter(({ provider }) => provider === focus).map(({ service }) => service));
  /** @param {string} service */
  const offer = (service) =>
    h(
      "li",
      "",
      name(service),
      button("Allow…", () => openAccess("allow", { provider: focus, service })),
    );
  const allow = button("Allow…", () => openAccess("allow", { consumer: focus }));
  return h(
    "aside",
    "panel inspector",
    identity,
    offers.size > 0 && section("It offers", h("ul", "rows", [...offers].map(offer))),
    given.length > 0 && section("Its consumers", h("ul", "rows", given.map(givenRow))),
    section(
      "It may use",
      rows(
        held.map((right) => heldRow(right, focus)),
        "Nothing here.",
      ),
      allow,
    ),
    matches(plant),
    section("Its recent refusals", later(latestRefusals(focus))),
  );
}

/**
 * Enter in the search box goes to the first.
 * @param {Plant} plant
 */
function matches(plant) {
  return Boolean(here().parameters.search) && section("Matching systems", h("div", "matches", busiest(plant)));
}

/**
 * The systems that the search finds, by the number of rights that name them.
 * @param {Plant} plant
 */
function busiest(plant) {
  /** @type {Map<string | null, number>} */
  const counts = new Map();
  for (const { consumer, provider } of plant.rights) {
    for (const system of [consumer, provider]) counts.set(system, (counts.get(system) ?? 0) + 1);
  }
  const found = searched(plant.systems, ({ system }) => [system]).map(({ system }) => ({
    system,
    count: counts.get(system) ?? 0,
  }));
  // A name that is typed in full comes first, however many longer ones hold it.
  const typed = here().parameters.search?.trim().toLowerCase();
  found.sort(
    (a, b) => Number(b.system.toLowerCase() === typed) - Number(a.system.toLowerCase() === typed) || b.count - a.count,
  );
  const items = found
    .slice(0, SYSTEMS_SHOWN)
    .map(({ system, count }) => h("li", "", systemLink(system), h("span", "muted", counted(count, "right"))));
  return rows(items, "None.");
}

/** @param {Right} right */
function givenRow(right) {
  const holder = right.consumer ? systemLink(right.consumer) : name(holderOf(right));
  return row(right, right.consumer, [holder, " may use ", name(right.service)]);
}

/** @param {Right} right @param {string} holder */
function heldRow(right, holder) {
  return row(right, holder, [name(right.service), " of ", systemLink(right.provider)]);
}

/**
 * @param {Right} right
 * @param {string | null} consumer Without one, the operator names whom to take out of everybody.
 * @param {Child} title
 */
function row({ provider, service, terms, operations, offered }, consumer, title) {
  const notes = [operations, ...terms, !offered && "not offered"].filter(Boolean).join(" · ");
  const label = `Revoke ${service} of ${provider} from ${consumer ?? "a consumer"}`;
  const revoke = button("Revoke…", () => openAccess("revoke", { consumer: consumer ?? "", provider, service }), label);
  const buttons = h("div", "buttons", consumer && whyLink(consumer, service), revoke);
  return h("li", "", h("div", "", h("p", "", title), h("p", "muted", notes)), buttons);
}

/** @param {string} title @param {Child} content @param {Child} [action] */
function section(title, content, action) {
  return h("section", "", h("div", "spread", h("h3", "label", title), action), content);
}

/** @param {HTMLElement[]} items @param {string} nothing */
function rows(items, nothing) {
  return items.length ? h("ul", "rows", items) : h("p", "muted", nothing);
}

/** @param {string} text @param {() => void} click @param {string} [label] */
function button(text, click, label) {
  return h("button", { class: "small", click, "aria-label": label }, text);
}
