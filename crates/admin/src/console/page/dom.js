// The one way in which anything reaches the page. A string is always text, and none of its characters can hide.

/** @typedef {Node | string | number | false | null | undefined} Part */
/** @typedef {Part | Part[]} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes */

/** Characters that show nothing, pass for a space, or change the direction of writing. */
const HIDDEN = /((?! )[\p{Cc}\p{Cf}\p{Z}\p{Default_Ignorable_Code_Point}])/u;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} attributes A string is the class. A function listens to the event of its name.
 * @param {Child[]} children
 */
export function h(tag, attributes, ...children) {
  return fill(describe(document.createElement(tag), attributes), ...children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, ...children) {
  return fill(describe(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), ...children);
}

/**
 * Replaces the element's content.
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  const parts = children.flat().filter((part) => part !== false && part !== null && part !== undefined);
  element.replaceChildren(...parts.flatMap((part) => (part instanceof Node ? [part] : asText(String(part)))));
  return element;
}

/**
 * One of the elements of index.html.
 * @param {string} id
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} text */
export function hidesSomething(text) {
  return HIDDEN.test(text);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes | string} attributes
 */
function describe(element, attributes) {
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value === true) element.setAttribute(name, "");
    else if (value || value === 0) element.setAttribute(name, spelt(String(value), escapeOf).join(""));
  }
  return element;
}

/**
 * An escape is marked, so that it differs from a name that merely looks like one.
 * @param {string} text
 * @returns {(Node | string)[]}
 */
function asText(text) {
  return spelt(text, (character) => h("span", "escape", escapeOf(character)));
}

/**
 * @template T
 * @param {string} text
 * @param {(character: string) => T} reveal
 */
function spelt(text, reveal) {
  return text.split(HIDDEN).map((piece, place) => (place % 2 ? reveal(piece) : piece));
}

/** @param {string} character */
function escapeOf(character) {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}
