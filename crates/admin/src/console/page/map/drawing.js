// Lays systems out as cards in columns. A wire runs from a consumer's card to a service on its provider's.

import { h } from "../dom.js";
import { address } from "../place.js";
import { generationOf, holderOf, whereIs } from "../plant.js";
import { name } from "../widgets.js";
import { wired } from "./wires.js";

/** @typedef {import("../plant.js").Plant} Plant */
/** @typedef {import("../plant.js").Right} Right */
/** @typedef {import("./wires.js").Wire} Wire */
/** @typedef {{element: HTMLElement, head: HTMLElement, ports: Map<string, HTMLElement>}} Card */

/** @param {Plant} plant @param {Right[]} rights In the order of their providers. */
export function drawBetween(plant, rights) {
  const [consumers, providers] = [new Column(plant, "Consumers"), new Column(plant, "Providers")];
  for (const right of rights) providers.port(right);
  const wires = byHolder(rights).map((right) => ({ right, from: consumers.holder(right), to: providers.port(right) }));
  return wired([consumers.element, providers.element], wires);
}

/**
 * @param {Plant} plant
 * @param {string} focus
 * @param {Right[]} given The rights to its services.
 * @param {Right[]} held Its own.
 */
export function drawAround(plant, focus, given, held) {
  const [consumers, middle, providers] = ["Its consumers", "In focus", "Its providers"].map(
    (title) => new Column(plant, title),
  );
  const { element, head } = middle.card(focus);
  element.classList.add("focus");
  /** @type {Wire[]} */
  const wires = [
    ...byHolder(given).map((right) => ({ right, from: consumers.holder(right), to: middle.port(right) })),
    ...held.map((right) => ({ right, from: head, to: providers.port(right) })),
  ];
  return wired([consumers.element, middle.element, providers.element], wires);
}

/**
 * Orders the consumers by the mean place of what they use, so that few wires cross.
 * @param {Right[]} rights
 */
function byHolder(rights) {
  /** @param {Right} right */
  const meanPlace = (right) => {
    const places = rights.flatMap((other, place) => (holderOf(other) === holderOf(right) ? [place] : []));
    return places.reduce((sum, place) => sum + place) / places.length;
  };
  return rights.toSorted((a, b) => meanPlace(a) - meanPlace(b));
}

/** Its cards and their services appear in the order in which they are first asked for. */
class Column {
  /** @type {Map<string, Card>} */
  #cards = new Map();
  #list = h("ul", "cards");
  #plant;

  /** @param {Plant} plant @param {string} title */
  constructor(plant, title) {
    this.#plant = plant;
    this.element = h("section", "column", h("h2", "label", title), this.#list);
  }

  /** @param {string} system */
  card(system) {
    const attributes = { class: "head", href: address("map", { focus: system }), title: system };
    return this.#once(system, generationOf(system), () =>
      h("a", attributes, name(system), note(whereIs(this.#plant, system))),
    );
  }

  /**
   * Where a right's wire starts.
   * @param {Right} right
   */
  holder(right) {
    if (right.consumer) return this.card(right.consumer).head;
    const reach = this.#plant.bridged.length ? "Arrowhead 5, and bridged" : "in Arrowhead 5";
    const who = right.except.length ? `but ${right.except.join(", ")}` : reach;
    const head = () =>
      h("div", { class: "head crowd", tabindex: 0, title: holderOf(right) }, name("Everybody"), note(who));
    return this.#once(`(${holderOf(right)})`, "5", head).head;
  }

  /**
   * Where it ends.
   * @param {Right} right
   */
  port({ provider, service }) {
    const { element, ports } = this.card(provider);
    const port = ports.get(service) ?? element.appendChild(h("div", { class: "port", title: service }, name(service)));
    ports.set(service, port);
    return port;
  }

  /** @param {string} key @param {string} generation @param {() => HTMLElement} makeHead */
  #once(key, generation, makeHead) {
    let card = this.#cards.get(key);
    if (!card) {
      const head = makeHead();
      const element = this.#list.appendChild(h("li", { class: "card", "data-generation": generation }, head));
      card = { element, head, ports: new Map() };
      this.#cards.set(key, card);
    }
    return card;
  }
}

/** @param {string} text */
function note(text) {
  return h("span", "note", text);
}
