// The OpenAPI document of `fletch openapi`, to browse.

import { h } from "../dom.js";
import { address, searched } from "../place.js";
import { recent } from "../server.js";
import { badge, chips, counted, heading, noMatch } from "../widgets.js";
import { disclosure, prose, resolved, schemaTree, typeOf } from "./schema.js";

/** @typedef {import("./schema.js").Json} Json */
/** @typedef {{method: string, path: string, details: Json}} Operation */

/** @type {import("../main.js").View} */
export const reference = {
  title: "API",
  search: "routes",
  async render({ tag, search }) {
    const api = await recent("/api/openapi", Infinity);
    const operations = searched(operationsOf(api), ({ method, path, details }) => [method, path, details.summary]);
    const groups = grouped(api, operations);
    const chosen = groups.has(tag) ? tag : !search && [...groups.keys()][0];
    const links = [...groups].map(([name, { length }]) => {
      const attributes = { href: address("api", { tag: name, search }), "aria-current": name === chosen && "true" };
      return h("a", attributes, name, h("span", "muted", length));
    });
    const shown = [...groups].filter(([name]) => !chosen || name === chosen).map((entry) => group(api, ...entry));
    const index = h(
      "div",
      "stack",
      h("nav", { class: "index", "aria-label": "Groups" }, links),
      prose(api.info.description),
    );
    const note = [
      `${counted(operations.length, "operation")}. `,
      h("code", "", "fletch openapi"),
      " prints this document.",
    ];
    return [
      heading("API", note),
      shown.length ? h("div", "reference", index, h("div", "stack", shown)) : h("div", "panel", noMatch()),
    ];
  },
};

/** @param {Json} api @returns {Operation[]} */
function operationsOf(api) {
  return Object.entries(api.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, details]) => ({ method, path, details })),
  );
}

/**
 * In the order of the document's tags. An operation stands under each of its own.
 * @param {Json} api
 * @param {Operation[]} operations
 */
function grouped(api, operations) {
  /** @type {Map<string, Operation[]>} */
  const groups = new Map();
  for (const { name } of api.tags) {
    const members = operations.filter(({ details }) => details.tags.includes(name));
    if (members.length) groups.set(name, members);
  }
  return groups;
}

/** @param {Json} api @param {string} name @param {Operation[]} operations */
function group(api, name, operations) {
  const entries = operations.map(({ method, path, details }) => {
    const line = [h("span", `method ${method}`, method), h("span", "code", path), h("span", "muted", details.summary)];
    return disclosure("operation", line, () => account(api, details));
  });
  return h("section", "panel", h("header", "tile", h("h2", "", name)), entries);
}

/** @param {Json} api @param {Json} operation */
function account(api, { description, servers = [], parameters = [], requestBody, responses = {} }) {
  /** @param {Json} given */
  const parameter = (given) => {
    const { name, in: place, required, schema, description, example } = resolved(api, given);
    const line = h(
      "div",
      "property",
      h("span", "code", name),
      h("span", "type", `${typeOf(api, schema)}, in the ${place}`),
      required && badge("required", "warn"),
      example !== undefined && h("span", "muted", "for example ", h("code", "", String(example))),
    );
    return h("div", "", line, prose(description));
  };
  /** @param {[string, Json]} entry */
  const answer = ([status, given]) => {
    const response = resolved(api, given);
    const line = [badge(status, status.startsWith("2") ? "good" : "bad"), h("span", "muted", response.description)];
    return response.content
      ? disclosure("", line, () => bodyOf(api, response), status.startsWith("2"))
      : h("div", "property", line);
  };
  return [
    prose(description),
    chips(servers.map((/** @type {Json} */ { url }) => url)),
    parameters.length > 0 && part("Parameters", parameters.map(parameter)),
    requestBody && part("Body", bodyOf(api, resolved(api, requestBody))),
    part("Answers", Object.entries(responses).map(answer)),
  ];
}

/** @param {Json} api @param {Json} message */
function bodyOf(api, { content }) {
  return Object.entries(content).flatMap(([mediaType, { schema, examples = {} }]) => [
    ...Object.entries(examples).map(([coreSystem, { value }]) => {
      const text = mediaType === "application/json" ? JSON.stringify(value, null, 2) : value;
      return disclosure("", h("span", "muted", `Example for ${coreSystem}`), () => h("pre", "code example", text));
    }),
    schemaTree(api, mediaType, schema ?? {}, { open: true }),
  ]);
}

/** @param {string} title @param {import("../dom.js").Child} content */
function part(title, content) {
  return h("section", "", h("h3", "label", title), content);
}
