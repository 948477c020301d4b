// The small parts that the views share.

import { fill, h } from "./dom.js";
import { address, amend, here } from "./place.js";
import { stateInWords } from "./plant.js";

/** @typedef {import("./dom.js").Child} Child */
/** @template T @typedef {Record<string, (row: T) => Child>} Columns */

const ROWS_ON_A_PAGE = 50;

/**
 * It is isolated, so that a script that runs from the right cannot reorder its neighbours.
 * @param {string} text
 */
export function name(text) {
  return h("bdi", "name", text);
}

/** @param {string} system */
export function systemLink(system) {
  return h("a", { href: address("map", { focus: system }) }, name(system));
}

/** @param {string} consumer @param {string} service */
export function whyLink(consumer, service) {
  const label = `Why: ${consumer} and ${service}`;
  return h("a", { class: "button small", href: address("why", { consumer, service }), "aria-label": label }, "Why");
}

/** @param {string} text @param {"" | "good" | "bad" | "warn"} [tone] */
export function badge(text, tone = "") {
  return h("span", `badge ${tone}`, text);
}

/** @param {import("./plant.js").Rule["generation"]} generation */
export function generationBadge(generation) {
  const title = `Arrowhead ${generation === "both" ? "4.6 and 5" : generation}`;
  return h("span", { class: "badge", "data-generation": generation, title }, generation);
}

/**
 * The mark after the name of a system, a service or a rule that has no effect.
 * @param {import("./plant.js").State} [state]
 */
export function stateBadge(state) {
  return state && h("span", "", " ", badge(stateInWords(state), "bad"));
}

/** @param {string[]} texts */
export function chips(texts) {
  return h(
    "span",
    "chips",
    texts.map((text) => h("bdi", "chip", text)),
  );
}

/** @param {import("./plant.js").Metadata} metadata */
export function pairs(metadata) {
  /** @param {[string, unknown]} pair */
  const chip = ([key, value]) =>
    h(
      "span",
      "chip",
      h("bdi", "muted", key),
      " ",
      h("bdi", "", typeof value === "string" ? value : JSON.stringify(value)),
    );
  return h("span", "chips", Object.entries(metadata).map(chip));
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * In the browser's time zone.
 * @param {string} time
 */
export function moment(time) {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  const text = date.toLocaleString(
    "en-GB",
    isToday ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" },
  );
  return h("time", { datetime: time, title: time }, text);
}

/** @param {string} title @param {Child} note @param {Child[]} rest */
export function heading(title, note, ...rest) {
  return h("div", "heading", h("div", "", h("h1", "", title), h("p", "muted", note)), ...rest);
}

/** @param {string} title @param {Child[]} advice */
export function empty(title, ...advice) {
  return h("div", "empty", h("h2", "", title), h("p", "muted", ...advice));
}

/** @param {unknown} error */
export function problem(error) {
  const text = error instanceof Error ? error.message : String(error);
  return h("p", { class: "notice bad", role: "alert" }, "Error: ", text);
}

/**
 * A part of a view whose delay or failure does not hold up the rest.
 * @param {Promise<Child>} content
 */
export function later(content) {
  const place = h("div", "", h("p", "muted", "Loading…"));
  content.catch(problem).then((child) => fill(place, child));
  return place;
}

/**
 * The page that the parameter `key` asks for, of lists of up to `length` items, and the buttons that turn it.
 * @param {number} length
 * @param {number} size
 */
export function paging(length, size, key = "page") {
  const last = Math.max(1, Math.ceil(length / size));
  const page = Math.min(last, Math.max(1, parseInt(here().parameters[key], 10) || 1));
  /** @param {string} text @param {number} to */
  const turn = (text, to) =>
    h(
      "button",
      { id: `${key}-${text}`, class: "small", disabled: to < 1 || to > last, click: () => amend({ [key]: `${to}` }) },
      text,
    );
  const position = h("span", "muted", `Page ${page} of ${last}`);
  return {
    /** @type {<T>(items: T[]) => T[]} */
    of: (items) => items.slice((page - 1) * size, page * size),
    buttons:
      last > 1 &&
      h("nav", { class: "pager", "aria-label": "Pages" }, position, turn("Previous", page - 1), turn("Next", page + 1)),
  };
}

/**
 * @template T
 * @param {T[]} rows
 * @param {Columns<T>} columns
 * @param {string} nothing What to say if there are no rows, and no search is to blame.
 * @param {string} [key] Tells the pages of two tables apart.
 */
export function table(rows, columns, nothing, key) {
  if (rows.length === 0) return h("div", "panel", here().parameters.search ? noMatch() : empty(nothing));
  const page = paging(rows.length, ROWS_ON_A_PAGE, key);
  const head = h(
    "tr",
    "",
    Object.keys(columns).map((title) => h("th", { scope: "col" }, title)),
  );
  const body = page.of(rows).map((row) =>
    h(
      "tr",
      "",
      Object.values(columns).map((cell) => h("td", "", cell(row))),
    ),
  );
  return h("div", "panel", h("table", "", h("thead", "", head), h("tbody", "", body)), page.buttons);
}

export function noMatch() {
  return empty("Nothing matches", "No entry here has ", name(here().parameters.search), " in it.");
}
