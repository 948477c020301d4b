// Lets the browser in, and shows the view that the fragment names.

import { openAccess } from "./access.js";
import { byId, fill, h } from "./dom.js";
import { map } from "./map/view.js";
import { address, amend, here } from "./place.js";
import { loadPlant } from "./plant.js";
import { reference } from "./reference/view.js";
import { hasSession, LockedOut, openSession, refresh } from "./server.js";
import { activity } from "./views/activity.js";
import { health, showPulse } from "./views/health.js";
import { rules, services, systems } from "./views/listings.js";
import { why } from "./views/why.js";
import { empty, problem } from "./widgets.js";

/**
 * @typedef {object} View
 * @property {string} title
 * @property {(parameters: import("./place.js").Parameters) => Promise<import("./dom.js").Child>} render
 * @property {string} [search] What the search box finds here. Without that, it searches the map.
 */

/** @type {Map<string, View>} */
const VIEWS = new Map(Object.entries({ map, systems, services, rules, why, activity, health, api: reference }));
const PULSE_SECONDS = 15;

const [main, search] = [byId("view"), /** @type {HTMLInputElement} */ (byId("search"))];
/** Counts the renderings, so that a slow one does not replace a later one. */
let turns = 0;

addEventListener("hashchange", () => show().then(() => scrollTo(0, 0)));
addEventListener("redraw", show);
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  search.select();
});
search.addEventListener("input", () => {
  if (VIEWS.get(here().view)?.search) amend({ search: search.value, page: "" });
  else location.hash = address("map", { search: search.value });
});
byId("finder").addEventListener("submit", (event) => {
  event.preventDefault();
  const best = main.querySelector(".matches a");
  if (best instanceof HTMLElement) best.click();
  else main.querySelector("a")?.focus();
});
byId("refresh").addEventListener("click", refresh);
byId("allow").addEventListener("click", () => openAccess("allow"));
setInterval(() => document.hidden || byId("bar").hidden || showPulse(), PULSE_SECONDS * 1000);
show();

async function show() {
  const [turn, focused] = [++turns, document.activeElement];
  main.ariaBusy = "true";
  const content = await enter().then(render).catch(failed);
  if (turn !== turns) return;
  const hadFocus = main.contains(document.activeElement);
  fill(main, content).ariaBusy = "false";
  // The keyboard goes on from where it was, or else from the top of the view.
  const successor = focused?.id ? document.getElementById(focused.id) : null;
  if (hadFocus) (successor?.matches(":enabled") ? successor : main).focus({ preventScroll: true });
}

/** Takes the secret of a link out of the address bar and the history, and trades it. */
async function enter() {
  const link = location.hash.match(/^#link=(.*)/)?.[1];
  if (link !== undefined) {
    history.replaceState(null, "", address("map"));
    await openSession(link).catch((error) => hasSession() || Promise.reject(error));
  }
  if (!hasSession()) throw new LockedOut("this tab has no session with the console");
}

function render() {
  const { view: name, parameters } = here();
  const view = VIEWS.get(name);
  showBar(view);
  search.value = parameters.search ?? "";
  return view?.render(parameters) ?? empty("There is no such view", h("a", { href: address("map") }, "Go to the map"));
}

/** @param {View | undefined} current */
function showBar(current) {
  const tabs = byId("tabs");
  if (tabs.childElementCount === 0)
    fill(
      tabs,
      [...VIEWS].map(([name, { title }]) => h("a", { href: address(name) }, title)),
    );
  for (const [place, view] of [...VIEWS.values()].entries()) {
    tabs.children[place].ariaCurrent = view === current ? "page" : null;
  }
  document.title = current ? `${current.title} · Fletch` : "Fletch";
  search.placeholder = `Search ${current?.search ?? map.search}`;
  byId("bar").hidden = false;
  showPulse();
  // The view reports the failure, if it needs the plant.
  loadPlant().then(
    ({ cloud }) => fill(byId("cloud"), cloud ?? "plain HTTP"),
    () => {},
  );
}

/** @param {unknown} error */
function failed(error) {
  if (error instanceof LockedOut) {
    byId("bar").hidden = true;
    const advice = [
      "Press Enter in the terminal where ",
      h("code", "", "fletch console"),
      " runs, and open the link that it prints.",
    ];
    return h("div", "trouble", empty("This tab needs a new link", ...advice), problem(error));
  }
  const advice = [h("a", { href: address("health") }, "Health"), " shows which services answer."];
  const again = h("button", { id: "again", click: refresh }, "Try again");
  return h("div", "trouble", empty("This view could not be loaded", ...advice), problem(error), again);
}
