// The curves between the cards. The browser places the cards, and the curves follow them.

import { h, svg } from "../dom.js";
import { holderOf } from "../plant.js";

/** @typedef {{right: import("../plant.js").Right, from: HTMLElement, to: HTMLElement}} Wire */

/** @param {HTMLElement[]} columns @param {Wire[]} wires */
export function wired(columns, wires) {
  const paths = wires.map(({ right }) => path(right));
  const drawing = h("div", "drawing", svg("svg", { class: "wires", "aria-hidden": "true" }, paths), columns);
  const observer = new ResizeObserver(() => {
    if (!drawing.isConnected) return observer.disconnect();
    for (const [place, wire] of wires.entries()) {
      paths[place].setAttribute("d", curve(wire, drawing.getBoundingClientRect()));
    }
  });
  observer.observe(drawing);

  /**
   * Dims all but the wires of the card or the service that is pointed at.
   * @param {EventTarget | null} target
   */
  const trace = (target) => {
    const end = target instanceof Element ? (target.closest(".port") ?? target.closest(".card")) : null;
    for (const element of drawing.querySelectorAll(".lit")) element.classList.remove("lit");
    drawing.classList.toggle("tracing", end !== null);
    end?.closest(".card")?.classList.add("lit");
    wires.forEach(({ from, to }, place) => {
      if (!end?.contains(from) && !end?.contains(to)) return;
      for (const element of [paths[place], from.parentElement, to.parentElement, to]) element?.classList.add("lit");
    });
  };
  for (const type of ["pointerover", "focusin"]) drawing.addEventListener(type, (event) => trace(event.target));
  for (const type of ["pointerleave", "focusout"]) drawing.addEventListener(type, () => trace(null));
  return drawing;
}

/** @param {Wire["right"]} right */
function path(right) {
  const { service, provider, generation, operations, offered } = right;
  const kind = offered ? (operations ? "partial" : "") : "idle";
  const title = `${holderOf(right)} may use ${service} of ${provider}${operations ? `: ${operations}` : ""}`;
  return svg("path", { class: `wire ${kind}`, "data-generation": generation }, svg("title", "", title));
}

/** @param {Wire} wire @param {DOMRect} frame */
function curve({ from, to }, frame) {
  const [start, end] = [from.getBoundingClientRect(), to.getBoundingClientRect()];
  const [x1, y1] = [start.right - frame.left, start.top + start.height / 2 - frame.top];
  const [x2, y2] = [end.left - frame.left, end.top + end.height / 2 - frame.top];
  const middle = (x1 + x2) / 2;
  return `M ${x1} ${y1} C ${middle} ${y1} ${middle} ${y2} ${x2} ${y2}`;
}
