// `fletch why`: the orchestrator rehearses a consumer's request, and each candidate's fate is shown with its cure.

import { openAccess } from "../access.js";
import { h } from "../dom.js";
import { field, listed, valuesOf } from "../fields.js";
import { address, amend } from "../place.js";
import { call } from "../server.js";
import { badge, chips, counted, empty, heading, name, paging, problem, systemLink } from "../widgets.js";

/**
 * @typedef {{consumer: string, provider: string, service: string, interfaces: string[], operation: string | null}}
 *   Allow
 */
/** @typedef {{step: string, reason: string, cures: ({allow: Allow} | {advice: string})[]}} Finding */
/**
 * @typedef {{provider: string, instance: string | null, interfaces: string[], offered: boolean, finding: Finding |
 *   null, permit?: string}} Verdict
 */
/**
 * @typedef {{consumer: string, service: string, served: boolean, drawn: boolean, findings: Finding[], candidates:
 *   Verdict[]}} Explanation
 */

const CANDIDATES_ON_A_PAGE = 20;

/** @type {import("../main.js").View} */
export const why = {
  title: "Why",
  async render(parameters) {
    const answer =
      parameters.consumer && parameters.service ? await ask(parameters).then(explained, problem) : invitation();
    const note = "The orchestrator rehearses the request. It reserves nothing, and issues no token.";
    return h("div", "narrow stack", heading("Why", note), form(parameters), answer);
  },
};

/** @param {import("../place.js").Parameters} values */
function form(values) {
  /** @param {Event} event */
  const submit = (event) => {
    event.preventDefault();
    const asked = address("why", valuesOf(element));
    if (asked === location.hash) amend({});
    else location.hash = asked;
  };
  const store = h("input", { type: "checkbox", name: "store", checked: Boolean(values.store) });
  const element = h(
    "form",
    { class: "panel tile", submit },
    h(
      "div",
      "pair",
      ["Consumer", "Service"].map((label) => field("why", label, values)),
    ),
    h(
      "div",
      "pair",
      ["Interface", "Version", "Operation"].map((label) => field("why", label, values, "any")),
    ),
    h(
      "div",
      "spread",
      h("label", "choice", store, "Ask the store"),
      h("button", { id: "why-ask", class: "primary" }, "Ask why"),
    ),
  );
  return element;
}

/** @param {import("../place.js").Parameters} asked @returns {Promise<Explanation>} */
function ask({ consumer, service, store, interface: interfaces, version, operation }) {
  const filters = {
    store: Boolean(store),
    interfaces: listed(interfaces),
    versions: listed(version),
    operations: listed(operation),
  };
  return call("/api/why", { consumer, service, filters });
}

function invitation() {
  return empty(
    "Name a consumer and a service",
    "You will see each candidate provider, the step that drops it, and the cure.",
  );
}

/** @param {Explanation} explanation */
function explained({ consumer, service, served, drawn, findings, candidates }) {
  const offers = counted(candidates.filter(({ offered }) => offered).length, "offer");
  const gets = served ? `${drawn ? "one, at random, of " : ""}${offers}` : "no provider";
  const page = paging(candidates.length, CANDIDATES_ON_A_PAGE);
  return [
    h(
      "h2",
      { id: "verdict", class: `notice ${served ? "good" : "bad"}`, role: "status" },
      name(consumer),
      ` would get ${gets} of `,
      name(service),
      ".",
    ),
    ...findings.map((finding) =>
      h("section", "panel tile", h("div", "", badge(finding.step, "warn")), account(finding)),
    ),
    ...page.of(candidates).map(candidate),
    page.buttons,
  ];
}

/** @param {Verdict} verdict */
function candidate({ provider, instance, interfaces, offered, finding, permit }) {
  const fate = offered
    ? badge(finding ? `offered, but ${finding.step}` : "offered", finding ? "warn" : "good")
    : badge(`dropped at ${finding?.step}`, "bad");
  const title = h("h3", "chips", systemLink(provider), chips(instance ? [instance, ...interfaces] : interfaces));
  const source = permit && h("p", "", "Permit: ", name(permit));
  return h("section", "panel tile", h("div", "spread", title, fate), finding && account(finding), source);
}

/** @param {Finding} finding */
function account({ reason, cures }) {
  return [
    h("p", "", reason),
    ...cures.map((cure) => ("allow" in cure ? offerToAllow(cure.allow) : h("p", "cure", "Cure: ", cure.advice))),
  ];
}

/** @param {Allow} allow */
function offerToAllow({ interfaces, operation, ...names }) {
  const click = () => openAccess("allow", { ...names, interface: interfaces.join(","), operation: operation ?? "" });
  const what = [
    name(names.consumer),
    " to use ",
    operation && `${operation} of `,
    name(names.service),
    " of ",
    name(names.provider),
  ];
  return h(
    "div",
    "cure spread",
    h("p", "", "Cure: allow ", what),
    h("button", { class: "primary small", click }, "Allow…"),
  );
}
