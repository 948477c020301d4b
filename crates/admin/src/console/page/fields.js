// The fields in which the operator names systems and services.

import { fill, h, hidesSomething } from "./dom.js";
import { loadPlant } from "./plant.js";

/** @typedef {import("./plant.js").Plant} Plant */

/** @type {Record<string, (plant: Plant) => string[]>} */
const SUGGESTIONS = {
  consumer: ({ systems }) => systems.map(({ system }) => system),
  provider: ({ services }) => services.map(({ provider }) => provider),
  service: ({ services }) => services.map(({ service }) => service),
  interface: ({ services }) => services.flatMap(({ interfaces }) => interfaces),
};

/**
 * @param {string} form Keeps the ids of two forms apart.
 * @param {string} label In lower case, it is the field's name.
 * @param {Record<string, string>} values
 * @param {string} [otherwise] What leaving it empty means. Without that, it is required.
 */
export function field(form, label, values, otherwise) {
  const name = label.toLowerCase();
  const list = h("datalist", { id: `${form}-${name}-list` });
  const input = h("input", {
    id: `${form}-${name}`,
    name,
    list: list.id,
    placeholder: otherwise,
    required: !otherwise,
    autocomplete: "off",
    spellcheck: "false",
  });
  input.value = values[name] ?? "";
  // The form works without suggestions, and reports a failure when it is sent.
  loadPlant().then(
    (plant) => suggest(list, SUGGESTIONS[name]?.(plant) ?? []),
    () => {},
  );
  return h("label", "field", label, input, list);
}

/**
 * Nothing is trimmed here: the cloud's idea of a space is narrower, and decides which name is meant.
 * @param {HTMLFormElement} form
 * @returns {Record<string, string>}
 */
export function valuesOf(form) {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));
}

/**
 * The items of a field with commas between them.
 * @param {string} [text]
 */
export function listed(text = "") {
  return text.split(",").filter((item) => item.trim());
}

/**
 * The browser draws this list itself, and would not reveal a disguise.
 * @param {Element} list
 * @param {string[]} names
 */
function suggest(list, names) {
  fill(
    list,
    [...new Set(names)].filter((name) => !hidesSomething(name)).map((value) => h("option", { value })),
  );
}
