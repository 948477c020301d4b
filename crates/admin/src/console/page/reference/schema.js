// JSON schemas as trees. A branch is made when it is opened, so a schema may refer to itself.

import { fill, h } from "../dom.js";
import { badge, chips } from "../widgets.js";

/** @typedef {Record<string, any>} Json */
/** @typedef {import("../dom.js").Child} Child */

const LIMITS = ["format", "pattern", "minimum", "maximum", "maxLength", "maxItems", "default"];

/**
 * @param {Json} api
 * @param {string} name
 * @param {Json} given
 * @param {{required?: boolean, open?: boolean}} options
 * @returns {HTMLElement}
 */
export function schemaTree(api, name, given, { required, open }) {
  const schema = resolved(api, given);
  const limits = LIMITS.filter((limit) => limit in schema).map((limit) => `${limit} ${schema[limit]}`);
  const line = [
    h("span", "code", name),
    h("span", "type", typeOf(api, given)),
    required && badge("required", "warn"),
    chips([...(schema.enum ?? resolved(api, schema.items ?? {}).enum ?? []).map(String), ...limits]),
    prose(schema.description),
  ];
  const branches = branchesOf(api, schema);
  if (branches.length === 0) return h("div", "property", line);
  return disclosure(
    "",
    line,
    () => branches.map(([name, branch, required]) => schemaTree(api, name, branch, { required })),
    open,
  );
}

/** @param {Json} api @param {Json} schema @returns {string} */
export function typeOf(api, schema = {}) {
  const choices = schema.oneOf ?? schema.anyOf;
  if (schema.$ref) return schema.$ref.split("/").pop();
  if ("const" in Object(schema)) return JSON.stringify(schema.const);
  if (choices) return choices.map((/** @type {Json} */ choice) => typeOf(api, choice)).join(" or ");
  const types = [schema.type ?? (schema.allOf ? "object" : "any value")].flat();
  return types.map((type) => (type === "array" ? `list of ${typeOf(api, schema.items)}` : type)).join(" or ");
}

/**
 * Follows a reference within the document. What stands beside it wins.
 * @param {Json} api
 * @param {Json} item
 * @returns {Json}
 */
export function resolved(api, { $ref, ...own }) {
  if (!$ref) return own;
  const target = String($ref)
    .split("/")
    .slice(1)
    .reduce((part, key) => part?.[key], api);
  return { ...resolved(api, target ?? {}), ...own };
}

/** @param {string} style @param {Child} summary @param {() => Child} content @param {boolean} [open] */
export function disclosure(style, summary, content, open = false) {
  const body = h("div", "branch");
  const toggle = () => body.hasChildNodes() || fill(body, content());
  return h("details", { class: style, open, toggle }, h("summary", "property", summary), body);
}

/**
 * Of Markdown it knows paragraphs and code.
 * @param {string} [text]
 */
export function prose(text) {
  /** @param {string} paragraph */
  const pieces = (paragraph) =>
    paragraph
      .replaceAll("\n", " ")
      .split("`")
      .map((piece, place) => (place % 2 ? h("code", "", piece) : piece));
  return (
    text &&
    h(
      "div",
      "prose muted",
      text.split("\n\n").map((paragraph) => h("p", "", pieces(paragraph))),
    )
  );
}

/**
 * What a value of this schema holds: each part's name, its schema, and whether it is required.
 * @param {Json} api
 * @param {Json} schema
 * @returns {[string, Json, boolean][]}
 */
function branchesOf(
  api,
  { properties = {}, required = [], additionalProperties: others, items, allOf = [], oneOf, anyOf },
) {
  /** @type {Json[]} */
  const choices = (oneOf ?? anyOf ?? []).filter((/** @type {Json} */ choice) => choice.type !== "null");
  /** @type {Json[]} */
  const merged = [...allOf, ...(items ? [items] : []), ...(choices.length === 1 ? choices : [])];
  /** @type {[string, Json, boolean][]} */
  const branches = Object.entries(properties).map(([name, property]) => [name, property, required.includes(name)]);
  if (typeof others === "object") branches.push(["any other name", others, false]);
  if (choices.length > 1) {
    for (const [place, choice] of choices.entries()) branches.push([place ? "or" : "either", choice, false]);
  }
  return [...branches, ...merged.flatMap((part) => branchesOf(api, resolved(api, part)))];
}
